# HiGHS, for LPs, linear MIPs and convex QPs.
_target_: solvers.model.highs.solve
gap: 1.0e-6  # |objective - bound| / |objective| that counts as optimal
seed: null  # null takes the task's, which varies with repeat
options: null  # HiGHS's own, such as +solver.options.presolve=on,off
