# Our exact dual active-set method for modular design, on a forest of tight pairs.
_target_: solvers.modular.forest.solve
tolerance: 1.0e-9  # the relative gap that counts as optimal
