"""Continuous modular design. The methods are the modules `konig`, `forest` and `clarabel`."""

from solvers.modular.problem import ModularProblem

__all__ = ["ModularProblem"]
