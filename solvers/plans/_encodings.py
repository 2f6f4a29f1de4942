"""Each problem as problem A: variables with finite domains, a separable minorant, rows and a test.

The paper names its applications but gives no encodings; these are ours.
"""

import math
from functools import cached_property

import numpy as np

from solvers._contract import Arrays, InputError
from solvers._memory import require_memory
from solvers.plans import (
    CapacitatedProblem,
    GeneralProblem,
    KnapsackProblem,
    RedundancyProblem,
    Row,
    TourProblem,
)
from solvers.plans._encoding import Encoding, Resource
from solvers.plans._separable import Separable, common_step, starts, working_limits


def _binary(cost: np.ndarray, weight: np.ndarray, limit: np.ndarray) -> Separable:
    """Option 2i leaves item i out at no cost or weight, and option 2i + 1 takes it."""
    count = 2 * len(cost)
    form = Separable(np.arange(0, count + 1, 2), np.zeros(count), np.zeros((len(limit), count)), limit)
    form.cost[1::2], form.weight[:, 1::2] = cost, weight
    return form


class KnapsackEncoding(Encoding):
    def __init__(self, problem: KnapsackProblem) -> None:
        self.problem = problem
        self.form = _binary(-problem.profit, problem.weight, working_limits(problem.weight, problem.capacity))
        self.floor = -float(problem.profit.sum())
        self.step = common_step(problem.profit)

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"items": np.flatnonzero(plan % 2)}

    def objective(self, value: float) -> float:
        return 0.0 - value

    def first_plan(self) -> np.ndarray:
        """Items by falling profit per share of the capacities, for as long as they fit."""
        weight, limit = self.problem.weight, self.form.limit
        share = (1 / np.maximum(limit, 1e-150)) @ weight
        order = np.argsort(share / np.maximum(self.problem.profit, 1e-50))
        order = order[(weight[:, order] <= limit[:, None]).all(axis=0)]
        plan = self.form.start[:-1].copy()
        plan[order[(weight[:, order].cumsum(axis=1) <= limit[:, None]).all(axis=0)]] += 1
        return plan


class RedundancyEncoding(Encoding):
    """An option is an alternative with its copies. It costs -log(reliability), which keeps the digits of
    a reliability near 1 that a product would lose."""

    floor = 0.0

    def __init__(self, problem: RedundancyProblem) -> None:
        order = np.argsort(problem.subsystem, kind="stable")
        counts = problem._useful_copies()[order]
        require_memory(40.0 * (len(problem.budget) + 3) * counts.sum(), "listing all copies (see max_copies)")
        self.alternative = order.repeat(counts)
        self.copies = np.arange(1, counts.sum() + 1) - starts(counts)[:-1].repeat(counts)
        with np.errstate(divide="ignore"):
            log_failure = self.copies * np.log1p(-problem.reliability)[self.alternative]
            near_one, near_zero = np.log1p(-np.exp(log_failure)), np.log(-np.expm1(log_failure))
        self.form = Separable(
            starts(np.bincount(problem.subsystem[self.alternative])),
            -np.where(log_failure < -1, near_one, near_zero),
            problem.usage.take(self.alternative, axis=1) * self.copies,
            working_limits(problem.usage, problem.budget),
        )

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"alternative": self.alternative[plan], "copies": self.copies[plan]}

    def objective(self, value: float) -> float:
        return math.exp(-value)

    def allowed_gap(self, value: float, tolerance: float) -> float:
        return math.log1p(tolerance)

    def first_plan(self) -> np.ndarray | None:
        plan = self.form.cheapest((1 / np.maximum(self.form.limit, 1e-150)) @ self.form.weight)
        return plan if self.form.fits(plan) else None


class SitesEncoding(Encoding):
    """Q is the transportation optimum. Its minorant sends each customer to the nearest of all sites.

    A value worked out after the deadline is that of feasible shipments, which need not be the cheapest.
    """

    def __init__(self, problem: CapacitatedProblem, deadline: float) -> None:
        self.problem, self._deadline = problem, deadline
        self._best = math.inf, b"", np.empty(0)
        self.floor = float(problem.unit_cost.min(axis=0) @ problem.demand)
        weight = -problem.capacity[None]
        limit = working_limits(weight, np.array([-math.fsum(problem.demand)]))
        self.form = _binary(problem.opening_cost, weight, limit)
        self.form.cost[:2] += self.floor

    def plan(self, is_open: np.ndarray) -> np.ndarray:
        return self.form.start[:-1] + is_open

    def value(self, plan: np.ndarray) -> float:
        opened, flow = self._ship(plan)
        value = float(self.problem.opening_cost[opened].sum() + (self.problem.unit_cost[opened] * flow).sum())
        if value < self._best[0]:
            self._best = value, plan.tobytes(), flow
        return value

    def solution(self, plan: np.ndarray) -> Arrays:
        opened, flow = self._ship(plan)
        at, customer = np.nonzero(flow)
        return {"open": opened, "site": opened[at], "customer": customer, "amount": flow[at, customer]}

    def first_plan(self) -> np.ndarray | None:
        """Sites by rising opening cost per unit of capacity, until the demand is covered."""
        capacity = self.problem.capacity
        order = np.argsort(self.problem.opening_cost / np.maximum(capacity, 1e-150))
        plan = self.form.start[:-1].copy()
        plan[order[: capacity[order].cumsum().searchsorted(-self.form.limit[0]) + 1]] += 1
        return plan if self.form.fits(plan) else None

    def resource(self) -> Resource:
        return Resource(-self.form.weight[0], -float(self.form.limit[0]), math.inf)

    def _ship(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from solvers.plans._transport import transport

        problem, opened = self.problem, np.flatnonzero(plan % 2)
        if plan.tobytes() == self._best[1]:
            return opened, self._best[2]
        return opened, transport(
            problem.unit_cost[opened], problem.capacity[opened], problem.demand, self._deadline
        )


class TourEncoding(Encoding):
    """Option m i + j makes j the successor of city i. Successors sum to 0 + 1 + ... + (m - 1)."""

    one_cycle = True

    def __init__(self, problem: TourProblem) -> None:
        self.distance, self.m = problem.distance, problem.m
        self.step = common_step(self.distance)
        self.floor = float(np.partition(self.distance, min(1, self.m - 1))[:, min(1, self.m - 1)].sum())

    @cached_property
    def form(self) -> Separable:  # type: ignore[override]
        cost = self.distance.flatten()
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
        return float(self.distance.take(plan).sum())

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"tour": self.tour(plan)}

    def first_plan(self) -> np.ndarray:
        """Always on to the nearest city not yet seen."""
        tour, seen = np.zeros(self.m, np.int64), np.zeros(self.m)
        for place in range(1, self.m):
            seen[tour[place - 1]] = math.inf
            tour[place] = (self.distance[tour[place - 1]] + seen).argmin()
        return self.plan(tour)

    def resource(self) -> Resource:
        total = self.m * (self.m - 1) / 2
        return Resource(np.tile(np.arange(float(self.m)), self.m), total, total)


class GeneralEncoding(Encoding):
    def __init__(self, problem: GeneralProblem) -> None:
        self.problem, self.product = problem, problem.operation == "product"
        self._own = np.concatenate(problem.costs)
        self._minorant = np.concatenate(problem.minorants or [np.full_like(self._own, self.product)])
        self._values = [value for domain in problem.domains for value in domain]
        start = starts(np.array([len(domain) for domain in problem.domains]))
        cost = self._own * self._minorant if self.product else self._own + self._minorant
        self.form = Separable(start, cost, np.empty((0, len(cost))), np.empty(0))
        self.floor = self.combine(self.form.least(cost))
        self.step = common_step(cost) if self.is_linear else 0.0
        ranges = [self._range(row) for row in filter(None, (problem.resource, *problem.rows))]
        self._resource = ranges[0] if problem.resource else None
        sides = [(row.weight, row.high) for row in ranges] + [(-row.weight, -row.low) for row in ranges]
        if sides := [side for side in sides if side[1] < math.inf]:
            self.form = Separable(start, cost, *map(np.array, zip(*sides, strict=True)))

    @property
    def is_linear(self) -> bool:
        """Whether `form` is the whole problem."""
        problem = self.problem
        return not (self.product or problem.extra or problem.test or problem.partial_test)

    def combine(self, parts: np.ndarray) -> float:
        return math.prod(parts.tolist()) if self.product else math.fsum(parts)

    def value(self, plan: np.ndarray) -> float | None:
        problem, values = self.problem, self._tuple(plan)
        if problem.test is not None and not problem.test(values):
            return None
        own = self.combine(self._own[plan])
        if problem.extra is None:
            return own
        extra, minorants = float(problem.extra(values)), self._minorant[plan]
        if not math.isfinite(extra):
            raise InputError(f"extra is {extra} at x = {values}; exclude such plans with test")
        least = self.combine(minorants)
        if least > extra + 1e-11 * (least if self.product else np.abs(minorants).sum()):
            raise InputError(f"the minorants give {least:.15g} at x = {values}, above extra = {extra:.15g}")
        return own * extra if self.product else own + extra

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"x": list(self._tuple(plan))}

    def dead_end(self, plan: np.ndarray) -> int:
        test, values = self.problem.partial_test, self._tuple(plan)
        if test is None:
            return len(plan)
        return next((i for i in range(len(plan)) if not test(values[: i + 1])), len(plan))

    def resource(self) -> Resource:
        return self._resource or super().resource()

    def _tuple(self, plan: np.ndarray) -> tuple[float, ...]:
        return tuple(self._values[option] for option in plan.tolist())

    def _range(self, row: Row) -> Resource:
        weight = np.concatenate(row.weights)
        # Only terms of opposite sign can make a sum near the limit out of much larger numbers.
        size = min(self.form.most(sign * weight).clip(0).sum() for sign in (1, -1))
        high, low = working_limits(np.array([weight, -weight]), np.array([row.limit, -row.limit]), size)
        return Resource(
            weight, -math.inf if row.relation == "<=" else -low, math.inf if row.relation == ">=" else high
        )


def encode(problem: object, deadline: float = math.inf) -> Encoding:
    match problem:
        case KnapsackProblem():
            return KnapsackEncoding(problem)
        case RedundancyProblem():
            return RedundancyEncoding(problem)
        case CapacitatedProblem():
            return SitesEncoding(problem, deadline)
        case TourProblem():
            return TourEncoding(problem)
        case GeneralProblem():
            return GeneralEncoding(problem)
    raise InputError(f"a {type(problem).__name__} is not a problem of the plans family")
