"""The parts of the dual simplex method, which `solvers.piecewise.simplex` describes."""
