"""Turn any method's iterate into a feasible design, a bound and a `Result`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers import Budget, Result, Status
from solvers._numba.jit import kernel
from solvers._numba.kernels import bits, entry, from_bits, inlined
from solvers.modular.problem import ModularProblem

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Flow(NamedTuple):
    """Non-negative weights on pairs that have a requirement, in any scale: the dual solution."""

    part: Integers
    application: Integers
    weight: Floats


class CertifiedDesign(NamedTuple):
    """A feasible design with its cost, and a flow with the lower bound that it proves."""

    module: Floats
    uses: Floats
    flow: Flow
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        return 1 - self.bound / self.objective if self.objective else 0.0


def complete(problem: ModularProblem, uses: Floats, flow: Flow, budget: Budget) -> CertifiedDesign:
    """The cheapest module for `uses`, which must be positive wherever something is required."""
    module, uses, objective, bound = _complete(problem.requirement, problem.cost, problem.demand, uses, *flow)
    budget.record(objective=objective, bound=bound)
    return CertifiedDesign(module, uses, flow, objective, bound)


def to_result(
    answer: CertifiedDesign, tolerance: float, stop: str, iterations: int, **metrics: float | str
) -> Result:
    """`optimal` if the gap is within the tolerance; otherwise `stop` says why the method ended."""
    proved = answer.gap <= tolerance
    return Result(
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        solution={"module": answer.module, "uses": answer.uses},
        objective=answer.objective,
        bound=answer.bound,
        certificate=answer.flow._asdict(),
        iterations=iterations,
        metrics=metrics,
        message="" if proved else f"{stop}, with a relative gap of {answer.gap:.3g}",
        tolerance=tolerance,
    )


@kernel
def _complete(
    requirement: Floats,
    cost: Floats,
    demand: Floats,
    given: Floats,
    part: Integers,
    application: Integers,
    weight: Floats,
) -> tuple[Floats, Floats, float, float]:
    """Do the work of `complete` in one kernel, since on a small problem a call costs as much as the work."""
    module, uses, scratch = np.empty(len(cost)), given.copy(), np.empty(len(cost) + len(demand))
    objective = _design(requirement, cost, demand, module, uses, scratch)
    bound = dual_bound(requirement, cost, demand, Flow(part, application, weight), scratch)
    return module, uses, objective, min(objective, bound)


@inlined
def _design(
    requirement: Floats, cost: Floats, demand: Floats, module: Floats, uses: Floats, inverse: Floats
) -> float:
    """Scale `uses` to a demand-weighted mean of 1, fill `module` and return the total cost."""
    m, n = requirement.shape
    modules = total_demand = module_cost = 0.0
    for j in range(n):
        modules += demand[j] * uses[j]
        total_demand += demand[j]
    for j in range(n):
        inverse[j] = 0.0
        if uses[j] > 0:
            uses[j] *= total_demand / modules
            inverse[j] = 1 / uses[j]
    for i in range(m):
        most = 0
        for j in range(n):
            most = max(most, bits(requirement[i, j] * inverse[j]))
        module[i] = from_bits(most)
        module_cost += cost[i] * module[i]
    return module_cost * total_demand


@entry
def dual_bound(requirement: Floats, cost: Floats, demand: Floats, flow: Flow, sums: Floats) -> float:
    """The geometric program's dual objective at `flow`. `sums` is scratch for m + n numbers."""
    m = len(cost)
    for node in range(len(sums)):
        sums[node] = 0.0
    total = mean_log = 0.0
    for k in range(len(flow.weight)):
        sums[flow.part[k]] += flow.weight[k]
        sums[m + flow.application[k]] += flow.weight[k]
        total += flow.weight[k]
    for k in range(len(flow.weight)):
        i, j, share = flow.part[k], flow.application[k], flow.weight[k] / total
        if share > 1e-100:  # Less adds nothing to the sum, and the product below could overflow.
            need = requirement[i, j] * cost[i] * demand[j]
            mean_log += share * math.log(need * (total / sums[i]) * (total / sums[m + j]))
    return math.exp(mean_log) if total > 0 else 0.0
