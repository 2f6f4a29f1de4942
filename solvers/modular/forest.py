"""An exact dual active-set method on a forest of tight pairs.

With u_i = b_i y_i, v_j = d_j t_j and c_ij = b_i d_j r_ij the problem is to minimise U V, the product of
the sums, subject to u_i v_j >= c_ij. The method keeps a forest on the rows and columns in which

- every edge is tight, u_i v_j = c_ij;
- every tree is balanced, its sum of u equal to its sum of v;
- the one flow on the edges with row sums u and column sums v is not negative.

That flow is a dual solution of value U V, so the forest is optimal once no pair is violated. Each step
brings in a violated pair (see `_forest.pivot`) and raises the dual value, so no forest comes twice.
"""

import math

import numpy as np

from solvers import Budget, Result
from solvers._budget import clock
from solvers._numba.jit import now
from solvers._numba.kernels import entry, inlined
from solvers._options import Fraction, checked
from solvers.modular._answer import CertifiedDesign, Floats, Flow, Integers, complete, to_result
from solvers.modular._forest.pivot import enter
from solvers.modular._forest.pricing import (
    Shortlist,
    equilibrate,
    list_leaders,
    list_violated,
    most_violated,
    shortlist_in,
    shortlist_memory,
    tag,
)
from solvers.modular._forest.simd import index_mask
from solvers.modular._forest.trees import NONE, Forest, add_up, clear, forest_in, forest_memory, link, relabel
from solvers.modular.problem import ModularProblem

# A few entries for each node are usual. This limit only ends a cycle that rounding might cause.
_MAX_ENTRIES_PER_NODE = 1000
_USUAL_ENTRIES_PER_NODE = 50
_FIRST_PAUSE_S = 0.1
# Indices into the counters, which carry the search across pauses.
_ENTRIES, _SWEEPS, _LISTED, _NEXT_LABEL = range(4)


@checked
def solve(problem: ModularProblem, *, budget: Budget | None = None, tolerance: Fraction = 1e-9) -> Result:
    """Solve to rounding error. `tolerance` is the relative gap that counts as optimal."""
    budget = budget or Budget()
    # Long rows suit vector instructions, and make the start's stars few and large.
    matrix, weights = problem.requirement, (problem.cost, problem.demand)
    if problem.m > problem.n:
        matrix, weights = matrix.T.copy(), weights[::-1]
        matrix.flags.writeable = False
    trees, listed, counters = (
        forest_memory(*matrix.shape),
        shortlist_memory(*matrix.shape),
        np.zeros(4, np.int64),
    )
    _start(matrix, *weights, trees, listed, counters)
    pause_s = _FIRST_PAUSE_S
    while True:  # The kernel pauses, ever more rarely, so that the trace is recorded and Ctrl-C works.
        ended = _improve(matrix, trees, listed, counters, min(budget.deadline, clock() + pause_s))
        answer = _answer(problem, trees, budget)
        if ended or budget.expired():
            break
        pause_s *= 1.5
    entries, sweeps, pairs, _ = counters.tolist()
    stop = "stopped by rounding error" if ended else "stopped at the time limit"
    return to_result(answer, tolerance, stop, entries, sweeps=sweeps, pairs=pairs)


def warm_up() -> None:
    solve(ModularProblem(np.array([[4.0, 1.0], [1.0, 1.0]]), np.ones(2), np.ones(2)))


def _answer(problem: ModularProblem, trees: Floats, budget: Budget) -> CertifiedDesign:
    m, n = problem.requirement.shape
    uses, weight, part, application = (
        np.empty(n),
        np.empty(m + n),
        np.empty(m + n, np.int64),
        np.empty(m + n, np.int64),
    )
    count = _read_off(trees, uses, part, application, weight)
    return complete(problem, uses, Flow(part[:count], application[:count], weight[:count]), budget)


@entry
def _start(
    matrix: Floats,
    row_weight: Floats,
    column_weight: Floats,
    trees: Floats,
    listed: Floats,
    counters: Integers,
) -> None:
    m, n = matrix.shape
    forest, pairs = forest_in(trees, m, n), shortlist_in(listed, m, n)
    clear(forest, row_weight, column_weight)
    row_scale, column_scale = forest.inverse[:m], forest.inverse[m:-1]
    equilibrate(matrix, row_scale, column_scale, pairs.requirement)
    counters[_LISTED], counters[_NEXT_LABEL] = list_leaders(matrix, row_scale, column_scale, pairs), m
    _make_stars(matrix, forest, pairs, counters[_LISTED])


@inlined
def _make_stars(matrix: Floats, forest: Forest, pairs: Shortlist, listed: int) -> None:
    """Hang each column on its leading row. A row that gets none starts next to 0, and so violated."""
    m, n = matrix.shape
    mask, leaders = index_mask(n), pairs.leaders
    for j in range(n):
        forest.inverse[m + j] = 0.0
        if leaders[j] > mask:
            i = tag(leaders[j], j, mask)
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


@entry
def _improve(matrix: Floats, trees: Floats, listed: Floats, counters: Integers, deadline: float) -> bool:
    """Enter violated pairs until there is none (true) or the deadline passes (false)."""
    m, n = matrix.shape
    forest, pairs = forest_in(trees, m, n), shortlist_in(listed, m, n)
    row_inverse, column_inverse = forest.inverse[:m], forest.inverse[m:-1]
    block = (m + n) // 2 + 1  # Pricing so many pairs is about as much work as entering one.
    first = clean = 0
    while counters[_ENTRIES] < _MAX_ENTRIES_PER_NODE * (m + n):
        if counters[_ENTRIES] % 16 == 0 and now() >= deadline:
            return False
        filled = min(counters[_LISTED], len(pairs.row))
        if clean >= filled:
            before = counters[_LISTED]
            counters[_LISTED] = list_violated(matrix, row_inverse, column_inverse, pairs, before)
            counters[_SWEEPS] += 1
            if counters[_LISTED] == before:
                break
            first, clean = before % len(pairs.row), 0
            continue
        # On data spread over a hundred orders of magnitude rounding can make the steps cycle. A run that
        # takes far more steps than usual therefore prices in an irregular order, which breaks the cycle.
        erratic = counters[_ENTRIES] > _USUAL_ENTRIES_PER_NODE * (m + n)
        stop = min(first + (1 + counters[_ENTRIES] ** 2 % 1009 % block if erratic else block), filled)
        slot = most_violated(pairs, first, stop, row_inverse, column_inverse)
        clean = clean + stop - first if slot < 0 else 0
        first = stop if stop < filled else 0
        if slot >= 0:
            p, q = np.int64(pairs.row[slot]), m + pairs.column[slot]
            counters[_NEXT_LABEL] = enter(forest, p, q, pairs.requirement[slot], counters[_NEXT_LABEL])
            counters[_ENTRIES] += 1
    return True


@entry
def _read_off(trees: Floats, uses: Floats, part: Integers, application: Integers, weight: Floats) -> int:
    """Fill in t and the edges' flows, in the problem's own orientation; return the number of edges."""
    m, n = len(weight) - len(uses), len(uses)
    forest, count = forest_in(trees, min(m, n), max(m, n)), 0
    for j in range(n):
        inverse = forest.inverse[j if m > n else m + j]
        uses[j] = 1 / inverse if inverse else 0.0
    for node in range(m + n):
        parent, surplus = forest.parent[node], forest.row_sum[node] - forest.column_sum[node]
        row, column = min(node, parent), max(node, parent) - forest.m
        part[count], application[count] = (column, row) if m > n else (row, column)
        weight[count] = surplus if node < forest.m else -surplus
        count += parent != NONE and weight[count] > 0
    return count
