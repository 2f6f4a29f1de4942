"""Bring a violated pair into the forest, keeping every tree tight, balanced and with flows >= 0.

The flow on the edge above a column is V - U of the column's subtree, and above a row U - V.
Raising the flow on the new pair (p, q) multiplies u and divides v in p's tree, and does the opposite in
q's. An edge whose flow reaches 0 on the way is cut, and its subtree stays behind, balanced.
"""

import math

import numpy as np

from solvers._numba.kernels import bits, inlined
from solvers.modular._answer import Floats
from solvers.modular._forest.simd import Index, index_mask
from solvers.modular._forest.trees import NONE, Forest, cut, join, list_subtree, make_root, walk_limit

# A flow is a difference of sums. One within their rounding of 0 keeps its edge: a part that weighs less than
# that rounding would otherwise be passed between two heavy trees for ever.
_BLOCKING = 1 + 1e-13


@inlined
def enter(forest: Forest, p: Index, q: Index, requirement: float, label: int) -> int:
    """Make row node p and column node q tight. Labels from `label` on are free; return the next free one."""
    violation = float(requirement * forest.inverse[q] * forest.inverse[p])
    u, v, m = forest.row_sum, forest.column_sum, forest.m
    make_root(forest, p)
    if forest.tree[p] == forest.tree[q]:
        cut(forest, _break_cycle(forest, q), label, 1.0)
        label += 1
    make_root(forest, q)
    while True:
        # With s t = violation the pair is tight, and this s balances the joined tree.
        s = math.sqrt(v[p] + violation * v[q]) / math.sqrt(u[p] + u[q] / violation)
        t = violation / s
        column = _first_to_block(forest, p, m, len(forest.weight), u, v, s)
        row = _first_to_block(forest, q, np.int64(0), m, v, u, t)
        if column == NONE and row == NONE:
            break
        leaving = row if column == NONE else column
        if column != NONE and row != NONE and _inflow(forest, q, row) < -_inflow(forest, p, column):
            leaving = row
        cut(forest, leaving, label, _balancing_factor(forest, leaving))
        label += 1
    join(forest, p, s, q, 1 / t)
    return label


@inlined
def _break_cycle(forest: Forest, q: int) -> int:
    """The column with the least flow on the path from q up to the root, which is a row."""
    leaving, least = q, math.inf
    while q != NONE:
        flow = forest.column_sum[q] - forest.row_sum[q]
        if flow < least:
            leaving, least = q, flow
        q = forest.parent[forest.parent[q]]
    return leaving


@inlined
def _first_to_block(
    forest: Forest, root: int, first: Index, stop: int, growing: Floats, shrinking: Floats, factor: float
) -> int:
    """The node from `first` to `stop` in root's tree whose flow is the first to turn negative, or NONE.

    After scaling, that flow is `shrinking / factor - growing * factor`.
    """
    mask, best = index_mask(stop), 0
    if 2 * forest.size[root] <= walk_limit(forest):
        for at in range(list_subtree(forest, root)):
            node = forest.queue[at]
            excess = growing[node] * factor / shrinking[node] * factor - _BLOCKING
            best = max(best, bits(excess) & ~mask | (node - first) if first <= node < stop else 0)
    else:
        label, tree = forest.tree[root], forest.tree[first:stop]
        growing, shrinking = growing[first:stop], shrinking[first:stop]
        for at in range(len(tree)):
            excess = growing[at] * factor / shrinking[at] * factor - _BLOCKING
            best = max(best, bits(excess) & ~mask | at if tree[at] == label else 0)
    return first + (best & mask) if best > mask else NONE


@inlined
def _balancing_factor(forest: Forest, node: int) -> float:
    return math.sqrt(forest.column_sum[node]) / math.sqrt(forest.row_sum[node])


@inlined
def _inflow(forest: Forest, root: int, node: int) -> float:
    """V - U of a tree at the scale that balances the subtree of `node`: the flow that the new pair brings."""
    factor = _balancing_factor(forest, node)
    return forest.column_sum[root] / factor - forest.row_sum[root] * factor
