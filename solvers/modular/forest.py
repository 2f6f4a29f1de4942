"""An exact dual active-set method on a forest of tight pairs.

With u_i = b_i y_i, v_j = d_j t_j and c_ij = b_i d_j r_ij the problem is to minimise U V, the product of
the sums, subject to u_i v_j >= c_ij. The method keeps a forest on the rows and columns in which

- every edge is tight, u_i v_j = c_ij;
- every tree is balanced, its sum of u equal to its sum of v;
- the one flow on the edges with row sums u and column sums v is not negative.

That flow is a dual solution of value U V, so the forest is optimal once no pair is violated. Each step
brings in a violated pair (see `_pivot`) and raises the dual value, so no forest comes twice.
"""

import math

import numpy as np

from solvers import Budget, Result
from solvers._budget import clock
from solvers._jit import now
from solvers._options import Fraction, checked
from solvers.modular._answer import Answer, Floats, Flow, Integers, complete, to_result
from solvers.modular._pivot import enter
from solvers.modular._pricing import (
    Shortlist,
    equilibrate,
    list_leaders,
    list_violated,
    most_violated,
    new_shortlist,
)
from solvers.modular._simd import index_mask, lean
from solvers.modular._trees import NONE, Forest, add_up, link, new_forest, relabel
from solvers.modular.problem import ModularProblem

# Far above the handful that are needed. It only ends a cycle that rounding might cause.
_MAX_ENTRIES_PER_NODE = 1000
_FIRST_PAUSE_S = 0.1
# Indices into the counters, which carry the search across pauses.
_ENTRIES, _SWEEPS, _LISTED, _NEXT_LABEL = range(4)


@checked
def solve(problem: ModularProblem, *, budget: Budget | None = None, tolerance: Fraction = 1e-9) -> Result:
    """Solve to rounding error. `tolerance` is the relative gap that counts as optimal."""
    budget = budget or Budget()
    # Long rows suit vector instructions, and make the start's stars few and large.
    transposed = problem.m > problem.n
    if transposed:
        matrix = problem.requirement.T.copy()
        matrix.flags.writeable = False
        forest = new_forest(problem.demand, problem.cost)
    else:
        matrix, forest = problem.requirement, new_forest(problem.cost, problem.demand)
    pairs = new_shortlist(*matrix.shape)
    scales = forest.inverse[: forest.m], forest.inverse[forest.m :]
    equilibrate(matrix, *scales, pairs.requirement)
    listed = list_leaders(matrix, *scales, pairs)
    _make_stars(matrix, forest, pairs, listed)
    counters = np.array([0, 0, listed, forest.m])
    pause_s = _FIRST_PAUSE_S
    while True:  # Pauses, ever rarer, give the trace its points and Ctrl-C its chance.
        ended = _improve(matrix, forest, pairs, counters, min(budget.deadline, clock() + pause_s))
        answer = _answer(problem, forest, transposed, budget)
        if ended or budget.expired():
            break
        pause_s *= 1.5
    entries, sweeps, listed, _ = counters.tolist()
    stop = "stopped by rounding error" if ended else "stopped at the time limit"
    return to_result(answer, tolerance, stop, entries, sweeps=sweeps, pairs=listed)


def warm_up() -> None:
    solve(ModularProblem(np.array([[4.0, 1.0], [1.0, 1.0]]), np.ones(2), np.ones(2)))


def _answer(problem: ModularProblem, forest: Forest, transposed: bool, budget: Budget) -> Answer:
    size = len(forest.weight)
    amounts, rows, columns, weight = (
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
    )
    count = _read_off(forest, amounts, Flow(rows, columns, weight))
    if transposed:
        return complete(
            problem, amounts[: forest.m], Flow(columns[:count], rows[:count], weight[:count]), budget
        )
    return complete(problem, amounts[forest.m :], Flow(rows[:count], columns[:count], weight[:count]), budget)


@lean
def _make_stars(matrix: Floats, forest: Forest, pairs: Shortlist, listed: int) -> None:
    """Hang each column on its leading row. A row that gets none starts next to 0, and so violated."""
    m, n = matrix.shape
    mask, leaders = index_mask(n), pairs.leaders[0]
    for j in range(n):
        forest.inverse[m + j] = 0.0
        if leaders[j] > mask:
            i = leaders[j] & mask
            forest.inverse[m + j] = 1 / (matrix[i, j] * forest.weight[i])  # Tight for u_i = 1.
            add_up(forest, m + j)
            link(forest, m + j, i)
    for i in range(m):
        forest.inverse[i], forest.tree[i] = 0.0, i
        if forest.child[i] != NONE:
            forest.inverse[i] = forest.weight[i]
            add_up(forest, i)
            relabel(forest, i, i, math.sqrt(forest.column_sum[i]))
    for slot in range(listed):
        i = pairs.row[slot]
        if not forest.inverse[i]:
            forest.inverse[i] = 1e30 / (pairs.requirement[slot] * forest.inverse[m + pairs.column[slot]])


@lean
def _improve(matrix: Floats, forest: Forest, pairs: Shortlist, counters: Integers, deadline: float) -> bool:
    """Enter violated pairs until there is none (true) or the deadline passes (false)."""
    m, n = matrix.shape
    row_inverse, column_inverse = forest.inverse[:m], forest.inverse[m:]
    block = (m + n) // 2 + 1  # Pricing so many pairs is about as much work as entering one.
    first = clean = 0
    while counters[_ENTRIES] < _MAX_ENTRIES_PER_NODE * (m + n):
        if counters[_ENTRIES] % 16 == 0 and now() >= deadline:
            return False
        listed = min(counters[_LISTED], len(pairs.row))
        if clean >= listed:
            before = counters[_LISTED]
            counters[_LISTED] = list_violated(matrix, row_inverse, column_inverse, pairs, before)
            counters[_SWEEPS] += 1
            if counters[_LISTED] == before:
                break
            first, clean = before % len(pairs.row), 0
            continue
        stop = min(first + block, listed)
        slot = most_violated(pairs, first, stop, row_inverse, column_inverse)
        clean = clean + stop - first if slot < 0 else 0
        first = stop if stop < listed else 0
        if slot >= 0:
            p, q = np.int64(pairs.row[slot]), m + pairs.column[slot]
            counters[_NEXT_LABEL] = enter(forest, p, q, pairs.requirement[slot], counters[_NEXT_LABEL])
            counters[_ENTRIES] += 1
    return True


@lean
def _read_off(forest: Forest, amounts: Floats, flow: Flow) -> int:
    """Fill in y and t, and the edges' flows; return the number of edges."""
    m, count = forest.m, 0
    for node in range(len(amounts)):
        amounts[node] = 1 / forest.inverse[node] if forest.inverse[node] else 0.0
        parent = forest.parent[node]
        surplus = forest.row_sum[node] - forest.column_sum[node]
        weight = surplus if node < m else -surplus
        if parent != NONE and weight > 0:
            flow.part[count], flow.application[count] = min(node, parent), max(node, parent) - m
            flow.weight[count] = weight
            count += 1
    return count
