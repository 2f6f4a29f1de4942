"""Klafszky, Mayer and Terlaky, "A new algorithm for the continuous modular design problem".

A method of feasible directions. The paper's delta_i and sigma_j are the shares of part i in the module's
cost and of application j in the number of modules; a pair's slack is log(y_i t_j / r_ij).

1. Start with the least y for d_j t_j = 1, then the least t for that y.
2. Send a maximum flow from the rows (capacities delta) to the columns (capacities sigma) along the tight
   pairs. It is a dual solution: stop if its gap is within the tolerance.
3. Otherwise the minimum cut gives rows P and columns R with Delta = delta(P) - sigma(R) > 0.
4. Divide y on P and multiply t on R by exp(lambda), where lambda is the smaller of lambda', at which a new
   pair turns tight, and lambda'', which minimises the cost. Go to 2.

The paper mentions an epsilon variant without giving it. Ours counts slacks up to epsilon as tight, and
halves epsilon instead of moving whenever Delta <= epsilon. Both variants can zig-zag.
"""

import math

import numpy as np

from solvers import Budget, Result, Status
from solvers._numba.kernels import bits, entry, from_bits
from solvers._options import Count, Fraction, checked
from solvers.modular._answer import Floats, Flow, complete, dual_bound, to_result
from solvers.modular._network import (
    BYTES_PER_PAIR,
    UNREACHED,
    Network,
    maximise_flow,
    new_network,
    select_tight,
)
from solvers.modular.problem import ModularProblem

# The slack that rounding may leave on a tight pair.
_TIGHT = 1e-12


@checked
def solve(
    problem: ModularProblem,
    *,
    budget: Budget | None = None,
    epsilon: Fraction = 0.0,
    tolerance: Fraction = 1e-9,
    max_iterations: Count = 100_000,
) -> Result:
    """`epsilon=0` is the plain method; a positive value is where the epsilon variant starts."""
    budget = budget or Budget()
    requirement, m = problem.requirement, problem.m
    if (8 + BYTES_PER_PAIR) * requirement.size > budget.memory_mb * 2**20:
        return Result(status=Status.OUT_OF_MEMORY, message="the flow network would pass the memory limit")
    weight, inverse = np.concatenate((problem.cost, problem.demand)), _start(requirement, problem.demand)
    net, epsilon = new_network(m, problem.n), max(float(epsilon), _TIGHT)
    steps = halvings = 0
    while True:
        cost = _set_shares(net, weight, inverse)
        select_tight(net, requirement, inverse, math.exp(-epsilon))
        in_time = maximise_flow(net, budget.deadline) and not budget.expired()
        flow = _support(net)
        bound = dual_bound(requirement, problem.cost, problem.demand, flow, np.empty(len(weight)))
        if (steps + halvings).bit_count() == 1:
            budget.record(objective=cost, bound=min(bound, cost))
        # The margin covers the rounding of the final design.
        if cost - bound <= (tolerance - 1e-14) * cost or not in_time or steps + halvings >= max_iterations:
            stop = "stopped at max_iterations" if in_time else "stopped at the time limit"
            break
        deficit, best_growth = _read_cut(net)
        if deficit <= epsilon and epsilon > _TIGHT:
            epsilon, halvings = max(epsilon / 2, _TIGHT), halvings + 1
        elif _step(net, requirement, inverse, best_growth):
            steps += 1
        else:
            stop = "stopped by rounding error"
            break
    answer = complete(problem, _reciprocal(inverse[m:]), flow, budget)
    return to_result(answer, tolerance, stop, steps + halvings, steps=steps, halvings=halvings)


def warm_up() -> None:
    solve(ModularProblem(np.array([[4.0, 1.0], [1.0, 1.0]]), np.ones(2), np.ones(2)))


def _start(requirement: Floats, demand: Floats) -> Floats:
    """1 / y, then 1 / t; 0 for a part or an application without requirements."""
    rows = _reciprocal((requirement * demand).max(axis=1))
    return np.concatenate((rows, _reciprocal((requirement * rows[:, None]).max(axis=0))))


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)


def _support(net: Network) -> Flow:
    room = int(net.degree[: len(net.flow)].sum())
    part, application, weight = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count = _list_flow(net, Flow(part, application, weight))
    return Flow(part[:count], application[:count], weight[:count])


@entry
def _list_flow(net: Network, flow: Flow) -> int:
    count = 0
    for i in range(len(net.flow)):
        for k in range(net.degree[i]):
            j = net.columns_of[i, k]
            if net.flow[i, j] > 0:
                flow.part[count], flow.application[count], flow.weight[count] = i, j, net.flow[i, j]
                count += 1
    return count


@entry
def _set_shares(net: Network, weight: Floats, inverse: Floats) -> float:
    """Set the capacities to delta and sigma, and return the design's cost."""
    m, cost = len(net.flow), 1.0
    for first, stop in ((0, m), (m, len(weight))):
        total = 0.0
        for node in range(first, stop):
            net.capacity[node] = weight[node] / inverse[node] if inverse[node] else 0.0
            total += net.capacity[node]
        for node in range(first, stop):
            net.capacity[node] /= total or 1.0
        cost *= total
    return cost


@entry
def _read_cut(net: Network) -> tuple[float, float]:
    """Delta and exp(lambda''). A complement is summed, since 1 - delta(P) could be all rounding."""
    in_p = outside_p = in_r = outside_r = 0.0
    for node in range(len(net.capacity)):
        share, reached = net.capacity[node], net.reached_from[node] != UNREACHED
        if node < len(net.flow):
            in_p, outside_p = (in_p + share, outside_p) if reached else (in_p, outside_p + share)
        else:
            in_r, outside_r = (in_r + share, outside_r) if reached else (in_r, outside_r + share)
    return in_p - in_r, math.sqrt(in_p / in_r) * math.sqrt(outside_r / outside_p)


@entry
def _step(net: Network, requirement: Floats, inverse: Floats, best_growth: float) -> bool:
    """Move along the cut's direction; false if rounding leaves no step to take."""
    m, n = requirement.shape
    in_r, column_inverse = net.reached_from[m:], inverse[m:]
    nearest = 0.0  # exp(-lambda')
    for i in range(m):
        if net.reached_from[i] != UNREACHED:
            top = 0
            for j in range(n):
                need = bits(requirement[i, j] * column_inverse[j])
                top = max(top, need if in_r[j] == UNREACHED else 0)
            nearest = max(nearest, from_bits(top) * inverse[i])
    growth = min(best_growth, 1 / nearest)
    if not (best_growth > 1 and 1 < growth < math.inf):
        return False
    for node in range(m + n):
        if net.reached_from[node] != UNREACHED:
            inverse[node] *= growth if node < m else 1 / growth
    return True
