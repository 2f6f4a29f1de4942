"""The simplex method for least absolute deviations, which `solvers.piecewise.simplex` uses on l1 fits."""
