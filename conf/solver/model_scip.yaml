# SCIP, for LPs, MIPs and QPs; it needs the extra scip.
_target_: solvers.model.scip.solve
gap: 1.0e-6  # |objective - bound| / |objective| that counts as optimal
seed: null  # null takes the task's, which varies with repeat
options: null  # SCIP's own, with a dot for a slash: +solver.options.separating.maxrounds=0,5
