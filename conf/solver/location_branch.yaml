# Our exact Lagrangian branch and bound for plant location.
_target_: solvers.location.branch.solve
tolerance: 1.0e-9  # relative gap that counts as optimal
