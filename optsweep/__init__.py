"""Run optimisation experiments, and turn their results into the tables of a paper."""

from solvers import Budget, InputError, Rejected, Result, RunError

__all__ = ["Budget", "InputError", "Rejected", "Result", "RunError"]
