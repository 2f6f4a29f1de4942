# Our exact Lagrangian branch and bound for plant location.
_target_: solvers.location.branch.solve
