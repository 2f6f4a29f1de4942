"""Simple (uncapacitated) plant location."""

from solvers.location.problem import LocationProblem

__all__ = ["LocationProblem"]
