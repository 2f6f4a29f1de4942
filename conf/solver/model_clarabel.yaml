# Clarabel, an interior-point method for LPs and convex QPs.
_target_: solvers.model.clarabel.solve
gap: 1.0e-6  # |objective - bound| / |objective| that counts as optimal
seed: null  # Clarabel draws no random numbers
options: null  # Clarabel's own, such as +solver.options.max_iter=50,200
