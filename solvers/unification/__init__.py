"""Unification: choose which types (standard sizes) to make when a larger one may replace a smaller."""

from solvers.unification.problem import UnificationProblem

__all__ = ["UnificationProblem"]
