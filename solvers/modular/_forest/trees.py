"""A forest of rooted trees on the rows and columns of a matrix, with each subtree's sums.

Row i is node i and column j is node m + j. A row's value is u_i = b_i y_i and a column's v_j = d_j t_j.
Sums are always added up afresh from a node's children: values may differ by many orders of magnitude,
so a subtraction could leave nothing but rounding.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.kernels import inlined
from solvers.modular._answer import Floats, Integers

# As an index it reaches a spare last node with no sums and no siblings, which saves many a branch.
NONE = -1


class Forest(NamedTuple):
    m: int
    weight: Floats  # b, then d
    inverse: Floats  # 1 / y, then 1 / t; 0 for a node that is in no tree
    row_sum: Floats  # of u over the node's subtree
    column_sum: Floats  # of v over the node's subtree
    size: Integers  # nodes in the subtree
    tree: Integers  # a label that the nodes of one tree share
    parent: Integers
    child: Integers  # the first one
    after: Integers  # the next sibling
    before: Integers  # the previous sibling
    queue: Integers  # scratch


def forest_memory(m: int, n: int) -> Floats:
    return np.zeros(11 * (m + n + 8) + 8)


@inlined
def forest_in(memory: Floats, m: int, n: int) -> Forest:
    """Lay the arrays out on cache lines, which halves the cost of a vector store.

    Making the views here, not in Python, halves the time of a small solve.
    """
    count, step = m + n + 1, (m + n + 8) // 8 * 8
    reals = memory[-(np.int64(memory.ctypes.data) // 8) % 8 :]
    whole = reals[4 * step :].view(np.int64)
    return Forest(
        m,
        reals[: m + n],
        reals[step:][:count],
        reals[2 * step :][:count],
        reals[3 * step :][:count],
        whole[:count],
        whole[step:][:count],
        whole[2 * step :][:count],
        whole[3 * step :][:count],
        whole[4 * step :][:count],
        whole[5 * step :][:count],
        whole[6 * step :][:count],
    )


@inlined
def clear(forest: Forest, row_weight: Floats, column_weight: Floats) -> None:
    """Make zeroed memory a forest without edges."""
    for node in range(len(forest.weight)):
        forest.weight[node] = row_weight[node] if node < forest.m else column_weight[node - forest.m]
    for node in range(len(forest.tree)):
        forest.tree[node] = forest.parent[node] = forest.child[node] = forest.after[node] = NONE


@inlined
def link(forest: Forest, node: int, parent: int) -> None:
    first = forest.child[parent]
    forest.parent[node], forest.after[node], forest.before[node] = parent, first, NONE
    forest.child[parent] = forest.before[first] = node


@inlined
def unlink(forest: Forest, node: int) -> None:
    after, before = forest.after[node], forest.before[node]
    parent = forest.parent[node]
    forest.child[parent] = after if before == NONE else forest.child[parent]
    forest.after[before], forest.before[after] = after, before
    forest.after[NONE] = forest.parent[node] = NONE


@inlined
def add_up(forest: Forest, node: int) -> None:
    """Set a node's sums from its own value and its children's sums."""
    value = forest.weight[node] / forest.inverse[node]
    rows, columns = (value, 0.0) if node < forest.m else (0.0, value)
    child, size = forest.child[node], 1
    while True:
        for _ in range(3):  # Few nodes have more children, so the branch below is easy to predict.
            rows += forest.row_sum[child]
            columns += forest.column_sum[child]
            size += forest.size[child]
            child = forest.after[child]
        if child == NONE:
            break
    forest.row_sum[node], forest.column_sum[node], forest.size[node] = rows, columns, size


@inlined
def make_root(forest: Forest, node: int) -> None:
    depth = 0
    while node != NONE:
        forest.queue[depth] = node
        node = forest.parent[node]
        depth += 1
    for step in range(depth - 1, 0, -1):
        upper, lower = forest.queue[step], forest.queue[step - 1]
        unlink(forest, lower)
        add_up(forest, upper)
        link(forest, upper, lower)
    add_up(forest, forest.queue[0])


@inlined
def cut(forest: Forest, node: int, label: int, factor: float) -> None:
    """Make a node's subtree a tree of its own, scaled by `factor`. The smaller side takes the new label."""
    root = above = forest.parent[node]
    unlink(forest, node)
    while above != NONE:
        add_up(forest, above)
        root, above = above, forest.parent[above]
    if forest.size[node] <= forest.size[root] + (0 if factor == 1 else walk_limit(forest)):
        relabel(forest, node, label, factor)
    else:
        relabel(forest, root, label, 1.0)
        if factor != 1:
            merge_labels(forest, forest.tree[node], factor, forest.tree[node], factor)


@inlined
def join(forest: Forest, p: int, p_factor: float, q: int, q_factor: float) -> None:
    """Scale the trees with roots p and q, and hang the second on the first."""
    if forest.size[p] + forest.size[q] <= walk_limit(forest):
        relabel(forest, p, forest.tree[p], p_factor)
        relabel(forest, q, forest.tree[p], q_factor)
    else:
        merge_labels(forest, forest.tree[p], p_factor, forest.tree[q], q_factor)
    link(forest, q, p)
    add_up(forest, p)


@inlined
def walk_limit(forest: Forest) -> int:
    """The number of nodes that a walk visits in the time of one vectorised pass over the whole forest."""
    return len(forest.tree) // 8


@inlined
def list_subtree(forest: Forest, root: int) -> int:
    """Put the subtree's nodes in `queue`, parents before children, and return their number."""
    queue, size = forest.queue, forest.size[root]
    queue[0], queue[1], count = root, forest.child[root], np.uint64(2)
    for at in range(1, size):
        node = queue[at]
        for successor in (forest.child[node], forest.after[node]):
            queue[count] = successor
            count += np.uint64(successor != NONE)
    return size


@inlined
def relabel(forest: Forest, root: int, label: int, factor: float) -> None:
    """Give a tree a new label, multiply its u by `factor` and divide its v by it."""
    reciprocal = 1 / factor
    for at in range(list_subtree(forest, root)):
        node = forest.queue[at]
        forest.tree[node] = label
        forest.inverse[node] *= reciprocal if node < forest.m else factor
        forest.row_sum[node] *= factor
        forest.column_sum[node] *= reciprocal


@inlined
def merge_labels(forest: Forest, first: int, first_factor: float, second: int, second_factor: float) -> None:
    """`relabel` two trees as `first`. It is one vectorised pass over all nodes."""
    tree, inverse, row_sum, column_sum = forest.tree, forest.inverse, forest.row_sum, forest.column_sum
    first_reciprocal, second_reciprocal = 1 / first_factor, 1 / second_factor
    for node in range(len(tree)):
        in_first, in_second = tree[node] == first, tree[node] == second
        factor = first_factor if in_first else second_factor if in_second else 1.0
        reciprocal = first_reciprocal if in_first else second_reciprocal if in_second else 1.0
        tree[node] = first if in_second else tree[node]
        inverse[node] *= reciprocal if node < forest.m else factor
        row_sum[node] *= factor
        column_sum[node] *= reciprocal
