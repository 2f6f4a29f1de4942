"""A family of your own, with its checker: give each of n jobs its own worker at the least total cost.

optsweep --config-dir . generator=assignment_uniform solver=assignment_greedy,assignment_exact
"""

from dataclasses import dataclass

import numpy as np

from solvers import Rejected, Sense


@dataclass(frozen=True)
class AssignmentProblem:
    cost: np.ndarray  # cost[i, j] is the cost of worker i doing job j.

    family = "assignment"
    sense = Sense.MIN
    needs_certificate = True  # A bound counts only if `certify` confirms it.

    @property
    def m(self) -> int:
        return len(self.cost)

    n = m

    def evaluate(self, solution: dict) -> float:
        """The checker. It trusts nothing, and shares no code with a solver."""
        jobs = list(solution["jobs"])
        if sorted(jobs) != list(range(self.n)):
            raise Rejected("each job must go to exactly one worker")
        return sum(self.cost[worker, job] for worker, job in enumerate(jobs))

    def certify(self, certificate: dict) -> float:
        """Any job prices prove a lower bound: their sum, plus each worker's least cost after prices."""
        prices = np.asarray(certificate["prices"], dtype=float)
        if prices.shape != (self.n,) or not np.abs(prices).max() <= self.n * np.abs(self.cost).max():
            raise Rejected("each job needs a price, and not one so large that rounding would matter")
        return prices.sum() + (self.cost - prices).min(axis=1).sum()


def generate(*, n: int, seed: int) -> AssignmentProblem:
    return AssignmentProblem(np.random.default_rng(seed).integers(1, 101, (n, n)).astype(float))
