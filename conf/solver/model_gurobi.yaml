# Gurobi, for LPs, MIPs and QPs; it needs the extra gurobi, and a licence for large models.
_target_: solvers.model.gurobi.solve
gap: 1.0e-6  # |objective - bound| / |objective| that counts as optimal
seed: null  # null takes the task's, which varies with repeat
options: null  # Gurobi's own, such as +solver.options.Cuts=0,2
