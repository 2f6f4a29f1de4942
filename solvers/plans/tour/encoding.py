"""Encode a tour: a variable for each city, whose value is the city's successor."""

import math
from functools import cached_property

import numpy as np

from solvers._contract import Arrays
from solvers._granularity import granularity
from solvers.plans.method.encoding import Encoding, Resource
from solvers.plans.method.separable import Separable
from solvers.plans.tour.problem import TourProblem


class TourEncoding(Encoding):
    """Option m i + j makes j the successor of city i. Successors sum to 0 + 1 + ... + (m - 1).

    `distance` is what a link exceeds the shortest one by, in grains if there is a grain, so that neither a
    constant nor a unit changes the search. A forbidden link is longer than any tour without one.
    """

    one_cycle = True

    def __init__(self, problem: TourProblem) -> None:
        self.problem, self.m = problem, problem.m
        nearest = min(1, self.m - 1)  # The diagonal comes first.
        exits = np.partition(problem.distance, nearest)[:, nearest]
        shortest = float(exits.min()) if exits.min() < math.inf else 0.0
        self.base, self.distance = self.m * shortest, problem.distance - shortest
        np.fill_diagonal(self.distance, 0.0)
        self.floor = float((exits - shortest).sum())
        if unit := granularity(self.distance, shortest):
            self.unit, self.step = unit, 1.0
            np.rint(np.divide(self.distance, unit, out=self.distance), out=self.distance)
            self.floor = float(np.rint((exits - shortest) / unit).sum())
        if self.distance.max() == math.inf:
            allowed = self.distance < math.inf
            self.ceiling = 1.01 * float(self.distance.max(axis=1, where=allowed, initial=0).sum()) or 0.5
            self.distance[~allowed] = np.ceil(2 * self.ceiling) if unit else 2 * self.ceiling
            self.floor = math.inf if problem.falls_apart() else self.floor

    @cached_property
    def symmetric(self) -> bool:
        return self.m > 2 and np.array_equal(self.distance, self.distance.T)

    @cached_property
    def form(self) -> Separable:  # type: ignore[override]
        cost = np.where(self.distance < self.ceiling, self.distance, math.inf).ravel()
        if self.m > 1:
            cost[:: self.m + 1] = math.inf
        return Separable(np.arange(self.m + 1) * self.m, cost, np.empty((0, cost.size)), np.empty(0))

    def plan(self, tour: np.ndarray) -> np.ndarray:
        plan = np.empty(self.m, np.int64)
        plan[tour] = self.m * tour + np.roll(tour, -1)
        return plan

    def tour(self, plan: np.ndarray) -> np.ndarray:
        successor, tour = (plan % self.m).tolist(), [0]
        while len(tour) < self.m:
            tour.append(successor[tour[-1]])
        return np.array(tour)

    def value(self, plan: np.ndarray) -> float:
        return math.fsum(self.distance.take(plan).tolist())

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"tour": self.tour(plan)}

    def first_plan(self) -> np.ndarray:
        return self.plan(self.nearest_first(self.distance, 0))

    def nearest_first(self, lengths: np.ndarray, start: int) -> np.ndarray:
        """The tour that always goes on to the nearest city not yet seen."""
        tour, seen = np.full(self.m, start), np.zeros(self.m)
        for place in range(1, self.m):
            seen[tour[place - 1]] = math.inf
            tour[place] = (lengths[tour[place - 1]] + seen).argmin()
        return tour

    def resource(self) -> Resource:
        total = self.m * (self.m - 1) / 2
        return Resource(np.tile(np.arange(float(self.m)), self.m), total, total)
