"""`FitProblem` with its checker, and the well conditioned coordinates in which a fit is solved."""
