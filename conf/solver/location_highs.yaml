# The peer for plant location: the strong formulation on HiGHS.
_target_: solvers.location.highs.solve
tolerance: 1.0e-9  # relative gap that counts as optimal
