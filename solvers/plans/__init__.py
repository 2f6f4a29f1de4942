"""Discrete programming by a sequence of plans: the general problem and its four applications."""

from solvers.plans.capacitated.problem import CapacitatedProblem
from solvers.plans.general.problem import GeneralProblem, Row
from solvers.plans.knapsack.problem import KnapsackProblem
from solvers.plans.problem import PlansProblem
from solvers.plans.redundancy.problem import RedundancyProblem
from solvers.plans.tour.problem import TourProblem

__all__ = [
    "CapacitatedProblem",
    "GeneralProblem",
    "KnapsackProblem",
    "PlansProblem",
    "RedundancyProblem",
    "Row",
    "TourProblem",
]
