# Yanev's integrality-preserving simplex method for plant location (1979); it does not always reach the optimum.
_target_: solvers.location.simplex.solve
relax: false  # allow every pivot, which solves the LP relaxation and gives its bound
max_pivots: 50000  # stop after this many pivots
