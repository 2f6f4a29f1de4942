"""Kernels for the bound of Held and Karp ("The traveling-salesman problem and minimum spanning trees").

A 1-tree is a spanning tree of the nodes 1, 2, ... with two edges at node 0. Every tour is one, so the least
1-tree is a relaxed plan; multipliers on the nodes push its degrees towards 2.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner

FORBIDDEN, FREE, FORCED = 0, 1, 2


class OneTreeGraph(NamedTuple):
    """The edges that a better tour may or must use, and the last 1-tree.

    `adjacent[v]` holds the number of v's free edges and then their ends, `mates[v]` its forced ones' or -1.
    The tree joins `order[k]`, for k >= 2, to its `parent`, and node 0 to `parent[0]` and `parent[1]`.
    """

    distance: np.ndarray
    state: np.ndarray
    adjacent: np.ndarray
    mates: np.ndarray
    order: np.ndarray
    parent: np.ndarray
    degree: np.ndarray
    reals: np.ndarray


@entry
def propagate(graph: OneTreeGraph) -> bool:
    """Apply "two edges at every node" to `state`, and fill `adjacent` and `mates`. False if no tour fits."""
    state, size, changed = graph.state, len(graph.order), True
    while changed:
        changed = False
        for v in range(size):
            allowed = forced = 0
            for u in range(size):
                allowed += state[v, u] != FORBIDDEN
                forced += state[v, u] == FORCED
            if allowed < 2 or forced > 2:
                return False
            if allowed > forced and (allowed == 2 or forced == 2):
                changed = True
                for u in range(size):
                    if state[v, u] == FREE:
                        state[v, u] = state[u, v] = FORCED if allowed == 2 else FORBIDDEN
    for v in range(size):
        graph.mates[v, 0] = graph.mates[v, 1] = -1
        graph.adjacent[v, 0] = 0
        for u in range(size):
            if state[v, u] == FREE:
                graph.adjacent[v, 0] += 1
                graph.adjacent[v, graph.adjacent[v, 0]] = u
            if state[v, u] == FORCED:
                graph.mates[v, 0], graph.mates[v, 1] = u, graph.mates[v, 0]
    return True


@inner
def _least_tree(graph: OneTreeGraph, prices: np.ndarray) -> float:
    """Prim's method, forced edges first. Returns the bound, which is infinite if the class is empty.

    `order` lists the tree's nodes and then their neighbours. `near` is -inf once a node's edge is sure.
    """
    order, parent, degree, distance, mates = (
        graph.order,
        graph.parent,
        graph.degree,
        graph.distance,
        graph.mates,
    )
    near, size, reached, total = graph.reals[0], len(order), 2, 0.0
    for at in range(size):
        near[at], degree[at] = np.inf if at > 1 else -np.inf, 0
    order[1] = 1
    for place in range(2, size):
        last = order[place - 1]
        for side in range(2):
            mate = mates[last, side]
            if mate > 0 and not (place > 2 and mate == parent[last]):
                if near[mate] == -np.inf:  # The forced edges close a cycle without node 0.
                    return np.inf
                if near[mate] == np.inf:
                    order[reached], reached = mate, reached + 1
                near[mate], parent[mate] = -np.inf, last
        for at in range(1, graph.adjacent[last, 0] + 1):
            v = graph.adjacent[last, at]
            offer = distance[last, v] + prices[last] + prices[v]
            if offer < near[v]:
                if near[v] == np.inf:
                    order[reached], reached = v, reached + 1
                near[v], parent[v] = offer, last
        if reached == place:
            return np.inf
        least, found = np.inf, place
        for at in range(place, reached):
            if near[np.uint64(order[at])] < least:
                least, found = near[np.uint64(order[at])], at
        joined = order[found]
        order[found], order[place], near[joined] = order[place], joined, -np.inf
        total += distance[joined, parent[joined]]
        degree[joined] += 1
        degree[parent[joined]] += 1
    first = -1
    for side in range(2):
        end, least = mates[0, side], np.inf
        for u in range(1, size if end < 0 else 0):
            if u != first and graph.state[0, u] == FREE and distance[0, u] + prices[u] < least:
                end, least = u, distance[0, u] + prices[u]
        first = parent[side] = end
        total += distance[0, end]
        degree[end] += 1
    degree[0] = 2
    for at in range(size):
        total += prices[at] * (degree[at] - 2) - 2e-15 * abs(prices[at])  # Less the rounding of the offers.
    return total


@entry
def ascend(
    graph: OneTreeGraph,
    prices: np.ndarray,
    schedule: tuple[float, int, int],
    target: float,
    cutoff: float,
    deadline: float,
) -> float:
    """Subgradient steps on `prices`, which end as the best found, with their tree in `graph`.

    `schedule` is the first step factor, the failures after which it halves, and the most steps.
    """
    factor, patience, steps = schedule
    trial, direction, best, failures = graph.reals[1], graph.reals[2], -np.inf, 0
    for v in range(len(prices)):
        trial[v], direction[v] = prices[v], 0.0
    for _ in range(steps):
        bound, norm, defects = _least_tree(graph, trial), 0.0, 0
        if bound >= cutoff:
            return bound
        for v in range(len(prices)):
            direction[v] = 0.6 * direction[v] + 0.4 * (graph.degree[v] - 2)
            norm += direction[v] * direction[v]
            defects += graph.degree[v] != 2
        failures += 1
        if bound > best or not defects:
            best, failures = bound, 0
            for v in range(len(prices)):
                prices[v] = trial[v]
        if not defects or factor < 1e-4 or now() >= deadline:
            break
        if failures >= patience:
            factor, failures = factor / 2, 0
        for v in range(len(prices)):
            trial[v] += factor * (target - bound) * direction[v] / max(norm, 0.5)
    return _least_tree(graph, prices)


@entry
def eliminate(graph: OneTreeGraph, prices: np.ndarray, gap: float, longest: np.ndarray) -> None:
    """Forbid each edge that would add `gap` or more to the tree, in place of the longest free edge it closes.

    `longest` gets the longest free edge on the tree's path between every two nodes other than 0.
    """
    order, parent, state = graph.order, graph.parent, graph.state
    for place in range(1, len(order)):
        v = order[place]
        above, longest[v, v] = parent[v], -np.inf
        own = graph.distance[v, above] + prices[v] + prices[above] if state[v, above] == FREE else -np.inf
        for earlier in range(1, place):
            u = order[earlier]
            longest[v, u] = longest[u, v] = max(own, longest[above, u])
            if state[v, u] == FREE and graph.distance[v, u] + prices[v] + prices[u] - longest[v, u] >= gap:
                state[v, u] = state[u, v] = FORBIDDEN
    second = graph.distance[0, parent[1]] + prices[parent[1]]
    for v in range(1, len(order)):
        if state[0, v] == FREE and v != parent[0] and graph.distance[0, v] + prices[v] - second >= gap:
            state[0, v] = state[v, 0] = FORBIDDEN
