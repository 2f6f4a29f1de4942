"""Redundancy allocation in a series system, and its checker."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from solvers._contract import Arrays, InputError, Rejected, Sense
from solvers.plans.problem import PlansProblem, exceeds, frozen, indices_in, labels, require

# Once all copies fail with a chance below this, a further copy changes nothing in double precision.
NEGLIGIBLE_FAILURE = 2.0**-54
MOST_COPIES = 2**40


@dataclass(frozen=True, eq=False)
class RedundancyProblem(PlansProblem):
    """Give each subsystem one alternative in k >= 1 parallel copies; maximise the product of 1 - (1 - r)^k.

    Alternative a belongs to `subsystem[a]` (counted from 0), and a copy of it uses `usage[:, a]` of the
    `budget`. A solution is ``{"alternative": [...], "copies": [...]}``, with an entry a subsystem.
    """

    subsystem: np.ndarray
    reliability: np.ndarray
    usage: np.ndarray
    budget: np.ndarray
    max_copies: int | None = None
    subsystem_names: Sequence[str] | None = None
    alternative_names: Sequence[str] | None = None
    resource_names: Sequence[str] | None = None

    sense: ClassVar[Sense] = Sense.MAX

    def __post_init__(self) -> None:
        reliability = frozen(self.reliability, "reliability", (None,))
        require((reliability > 0) & (reliability <= 1), reliability, "reliability", "must be in (0, 1]")
        count = len(reliability)
        used, subsystem = np.unique(frozen(self.subsystem, "subsystem", (count,)), return_inverse=True)
        if (used != np.arange(len(used))).any():
            raise InputError("subsystem must hold the numbers 0, 1, 2, ... and leave none out")
        subsystem.flags.writeable = False
        usage = frozen(self.usage, "usage", (None, count))
        most = self.max_copies
        if most is not None and not (isinstance(most, numbers.Integral) and most >= 1):
            raise InputError(f"max_copies must be a whole number of at least 1, not {most!r}")
        self._store(
            subsystem=subsystem,
            reliability=reliability,
            usage=usage,
            budget=frozen(self.budget, "budget", (len(usage),)),
            subsystem_names=labels(self.subsystem_names, len(used), "subsystem_names"),
            alternative_names=labels(self.alternative_names, count, "alternative_names", distinct=False),
            resource_names=labels(self.resource_names, len(usage), "resource_names"),
        )

    @property
    def m(self) -> int:
        return int(self.subsystem.max()) + 1

    @property
    def n(self) -> int:
        return int(np.bincount(self.subsystem, self._useful_copies()).max())

    def evaluate(self, solution: Arrays) -> float:
        alternative, copies = self._choices(solution)
        for name, usage, budget in zip(self.resource_names or (), self.usage, self.budget, strict=True):
            if exceeds(used := usage[alternative] * copies, budget):
                raise Rejected(f"the system uses {used.sum():.15g} of {name}, above {budget:.15g}")
        return math.prod(map(_parallel, self.reliability[alternative].tolist(), copies.tolist()))

    def is_infeasible(self) -> bool | None:
        """Settles the plain cases; in general the question is as hard as the problem."""
        members = [self.usage[:, self.subsystem == index] for index in range(self.m)]
        least = np.array([usage.min(axis=1) for usage in members]).T
        if any(map(exceeds, least, self.budget)):
            return True
        for row in range(len(self.budget)):
            lightest = np.array([usage[:, usage[row].argmin()] for usage in members]).T
            if not any(map(exceeds, lightest, self.budget)):
                return False
        return None

    def describe(self, solution: Arrays) -> dict[str, Any]:
        alternative, copies = self._choices(solution)
        names, used = self.alternative_names or (), self.usage[:, alternative] @ copies
        return {
            "subsystems": [
                {
                    "subsystem": name,
                    "alternative": names[chosen],
                    "copies": int(count),
                    "reliability": _parallel(float(self.reliability[chosen]), int(count)),
                }
                for name, chosen, count in zip(self.subsystem_names or (), alternative, copies, strict=True)
            ],
            "resources": [
                {"resource": name, "used": float(amount), "budget": float(budget)}
                for name, amount, budget in zip(self.resource_names or (), used, self.budget, strict=True)
            ],
        }

    def _choices(self, solution: Arrays) -> tuple[np.ndarray, np.ndarray]:
        alternative = indices_in(solution, "alternative", len(self.reliability), self.m)
        copies = indices_in(solution, "copies", (self.max_copies or MOST_COPIES) + 1, self.m)
        if (self.subsystem[alternative] != np.arange(self.m)).any():
            raise Rejected("a subsystem is given an alternative of another subsystem")
        if (copies < 1).any():
            raise Rejected("a subsystem has no copy")
        return alternative, copies

    def _useful_copies(self) -> np.ndarray:
        """Each alternative's domain is 1 to this many copies: more cannot fit or gain nothing."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            saturated = np.ceil(math.log(NEGLIGIBLE_FAILURE) / np.log1p(-self.reliability))
            affordable = np.fmin.reduce(np.floor(self.budget[:, None] / self.usage * (1 + 1e-9)), axis=0)
        most = min(self.max_copies or MOST_COPIES, MOST_COPIES)
        return np.fmin(saturated, affordable).clip(1, most).astype(np.int64)


def _parallel(reliability: float, copies: int) -> float:
    return 1.0 if reliability == 1 else -math.expm1(copies * math.log1p(-reliability))
