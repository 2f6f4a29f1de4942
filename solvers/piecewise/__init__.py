"""Minimise a convex piecewise-linear function: given by a matrix, by an oracle, or as a linear fit."""

from solvers.piecewise._fit.problem import FitProblem
from solvers.piecewise.problem import OracleProblem, PiecewiseProblem

__all__ = ["FitProblem", "OracleProblem", "PiecewiseProblem"]
