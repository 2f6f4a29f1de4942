"""The generalised König problem: a maximum flow from rows to columns along the tight pairs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inlined
from solvers.modular._answer import Floats, Integers

UNREACHED, SOURCE = -1, -2
# Capacities sum to 1 on each side, so a residual below this is rounding.
_RESIDUAL = 1e-16
BYTES_PER_PAIR = 16


class Network(NamedTuple):
    """Row i is node i and column j is node m + j."""

    flow: Floats  # m x n, and 0 off the tight pairs
    columns_of: NDArray[np.uint32]  # each row's tight columns
    rows_of: NDArray[np.uint32]  # each column's tight rows
    degree: Integers  # how many of those a node has
    capacity: Floats  # delta, then sigma
    spare: Floats  # the capacity that the flow leaves
    reached_from: Integers  # in the last search: a node, SOURCE or UNREACHED
    queue: Integers


def new_network(m: int, n: int) -> Network:
    lists = np.empty((m, n), np.uint32), np.empty((n, m), np.uint32)
    degree, reached_from, queue = np.zeros((3, m + n), np.int64)
    return Network(np.zeros((m, n)), *lists, degree, np.zeros(m + n), np.zeros(m + n), reached_from, queue)


@entry
def select_tight(net: Network, requirement: Floats, inverse: Floats, threshold: float) -> None:
    """Keep the pairs with r_ij / (y_i t_j) >= threshold, and the old flow on those only."""
    m, n = requirement.shape
    column_inverse = inverse[m:]
    for j in range(n):
        net.degree[m + j] = 0
    for i in range(m):
        for k in range(net.degree[i]):
            j = net.columns_of[i, k]
            if requirement[i, j] * column_inverse[j] * inverse[i] < threshold:
                net.flow[i, j] = 0.0
        count, row_inverse = 0, inverse[i]
        for j in range(n):
            if requirement[i, j] * column_inverse[j] * row_inverse >= threshold:
                net.columns_of[i, count], net.rows_of[j, net.degree[m + j]] = j, i
                net.degree[m + j] += 1
                count += 1
        net.degree[i] = count


@entry
def maximise_flow(net: Network, deadline: float) -> bool:
    """Raise the old flow to a maximum; false if the deadline comes first.

    The nodes reached in the last search are the paper's sets P and R.
    """
    _clip(net)
    _fill_directly(net)
    while _augment_along_tree(net, _search(net)):
        if now() >= deadline:
            return False
    return True


@inlined
def _clip(net: Network) -> None:
    """Fit the old flow to the new capacities and set `spare`."""
    m = len(net.flow)
    for node in range(len(net.spare)):
        net.spare[node] = net.capacity[node]
    for i in range(m):
        for k in range(net.degree[i]):
            j = net.columns_of[i, k]
            if net.flow[i, j]:
                net.flow[i, j] = min(net.flow[i, j], net.spare[i], net.spare[m + j])
                net.spare[i] -= net.flow[i, j]
                net.spare[m + j] -= net.flow[i, j]


@inlined
def _fill_directly(net: Network) -> None:
    """Use the paths of one pair, of which a search would find only one a column."""
    m = len(net.flow)
    for i in range(m):
        for k in range(net.degree[i] if net.spare[i] > _RESIDUAL else 0):
            j = net.columns_of[i, k]
            amount = min(net.spare[i], net.spare[m + j])
            net.flow[i, j] += amount
            net.spare[i] -= amount
            net.spare[m + j] -= amount


@inlined
def _search(net: Network) -> int:
    """Breadth first from the rows with spare capacity; return the number of nodes queued."""
    m = len(net.flow)
    done = count = 0
    for node in range(len(net.spare)):
        net.reached_from[node] = UNREACHED
        if node < m and net.spare[node] > _RESIDUAL:
            net.reached_from[node], net.queue[count] = SOURCE, node
            count += 1
    while done < count:
        node = net.queue[done]
        done += 1
        for k in range(net.degree[node]):
            other = m + net.columns_of[node, k] if node < m else np.int64(net.rows_of[node - m, k])
            if net.reached_from[other] == UNREACHED and (node < m or net.flow[other, node - m] > _RESIDUAL):
                net.reached_from[other], net.queue[count] = node, other
                count += 1
    return count


@inlined
def _augment_along_tree(net: Network, count: int) -> bool:
    """Send what the search tree's paths can carry to each column with room; true if any was sent."""
    m, sent = len(net.flow), False
    for at in range(count):
        column = net.queue[at]
        amount = _bottleneck(net, column) if column >= m else 0.0
        if amount > _RESIDUAL:
            sent = True
            net.spare[column] -= amount
            while column != SOURCE:
                row = net.reached_from[column]
                net.flow[row, column - m] += amount
                column = net.reached_from[row]
                if column == SOURCE:
                    net.spare[row] -= amount
                else:
                    net.flow[row, column - m] -= amount
    return sent


@inlined
def _bottleneck(net: Network, column: int) -> float:
    m, amount = len(net.flow), net.spare[column]
    while column != SOURCE and amount > _RESIDUAL:
        row = net.reached_from[column]
        column = net.reached_from[row]
        amount = min(amount, net.spare[row] if column == SOURCE else net.flow[row, column - m])
    return amount
