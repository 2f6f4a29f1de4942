"""Discrete programming by a sequence of plans: the general problem and its four applications."""

from solvers.plans._capacitated import CapacitatedProblem
from solvers.plans._general import GeneralProblem, Row
from solvers.plans._knapsack import KnapsackProblem
from solvers.plans._redundancy import RedundancyProblem
from solvers.plans._tour import TourProblem
from solvers.plans.problem import PlansProblem

__all__ = [
    "CapacitatedProblem",
    "GeneralProblem",
    "KnapsackProblem",
    "PlansProblem",
    "RedundancyProblem",
    "Row",
    "TourProblem",
]
