"""Depth-first branch and bound over the sites. It runs in short slices, which `search` gives to threads."""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner
from solvers.location._branch.ascent import AscentSettings, NodeRelaxation, ascend, noise
from solvers.location._branch.costs import Incumbent, ReducedCosts, find_gains, offer, serve

FREE, OPEN, CLOSED = range(3)


class NodeStack(NamedTuple):
    """The open nodes, one a row, each with the prices, site usage and bound of its parent."""

    state: np.ndarray
    usage: np.ndarray
    prices: np.ndarray
    bound: np.ndarray


def new_stack(costs: ReducedCosts, depth: int) -> NodeStack:
    m, columns = costs.wide.shape
    return NodeStack(
        np.zeros((depth, m), np.int8), np.zeros((depth, m)), np.zeros((depth, columns)), np.zeros(depth)
    )


@entry
def explore(
    costs: ReducedCosts,
    stack: NodeStack,
    size: int,
    work: NodeRelaxation,
    incumbent: Incumbent,
    slack: float,
    effort: AscentSettings,
    quota: int,
    deadline: float,
) -> tuple[int, int, int, float]:
    """Work off nodes for about `quota` steps, or until the stack is empty or full.

    A quota of 0 only raises the bound of the top node, and neither fixes nor branches.
    Returns the stack's size, the nodes and steps done, and the least bound of all that was cut off.
    """
    nodes, steps, floor = 0, 0, math.inf
    while 0 < size < len(stack.bound):
        top = size - 1
        state, usage = stack.state[top], stack.usage[top]
        count, fixed = _enter(costs, state, work)
        prices, goal = stack.prices[top], incumbent.cost[0] - slack - fixed
        bound, taken = ascend(
            costs.narrow, work.narrow, costs, work, count, prices, usage, goal, slack, effort, deadline
        )
        if count and 0 < goal - bound <= 1.01 * noise(costs) * goal:
            steps += taken
            bound, taken = ascend(
                costs.wide, work.wide, costs, work, count, prices, usage, goal, slack, effort, deadline
            )
        bound += fixed
        nodes, steps = nodes + 1, steps + taken
        if bound > stack.bound[top]:
            stack.bound[top] = bound
        if stack.bound[top] < incumbent.cost[0] - slack or count == 0:
            for k in range(count):
                work.is_open[work.free[k]] = work.reduced[work.free[k]] < 0
            offer(costs, work.is_open, work.wide[0], incumbent)
        if quota == 0:
            break
        if stack.bound[top] >= incumbent.cost[0] - slack or count == 0:
            floor = stack.bound[top] if stack.bound[top] < floor and count else floor
            size -= 1
        else:
            opened, least = _fix(state, work, count, bound, incumbent.cost[0] - slack)
            floor = least if least < floor else floor
            site = -1 if opened else _choose(costs, state, usage, work, count)
            if site >= 0:
                _split(stack, top, site)
                size += 1
        if steps >= quota or now() >= deadline:
            break
    return size, nodes, steps, floor


@inner
def _enter(costs: ReducedCosts, state: np.ndarray, work: NodeRelaxation) -> tuple[int, float]:
    """Set up a node. Returns the number of free sites and the cost of opening the fixed ones."""
    count = 0
    for i in range(len(state)):
        work.is_open[i] = state[i] == OPEN
        work.free[count] = i
        count += state[i] == FREE
    return count, serve(costs, work.is_open, work.limits)


@inner
def _fix(
    state: np.ndarray, work: NodeRelaxation, count: int, bound: float, cutoff: float
) -> tuple[bool, float]:
    """Fix each site whose other value is cut off. Returns whether one opened, and the least such bound."""
    opened, least = False, math.inf
    for k in range(count):
        otherwise = bound + abs(work.reduced[work.free[k]])
        if otherwise >= cutoff:
            state[work.free[k]] = OPEN if work.reduced[work.free[k]] < 0 else CLOSED
            opened |= work.reduced[work.free[k]] < 0
            least = otherwise if otherwise < least else least
    return opened, least


@inner
def _choose(
    costs: ReducedCosts, state: np.ndarray, usage: np.ndarray, work: NodeRelaxation, count: int
) -> int:
    """The site to branch on: undecided in the relaxation, and with much to save. -1 if none is free."""
    for j in range(len(work.limits)):
        work.narrow[0, j] = work.limits[j]
    left = 0
    for k in range(count):
        work.free[left] = work.free[k]
        left += state[work.free[k]] == FREE
    if left == 0:
        return -1
    site, count, left = work.free[0], left, 0
    for k in range(count):
        work.free[left] = work.free[k]
        left += usage[work.free[k]] > 0.01
    find_gains(costs.narrow, work.free[:left], work.narrow[0], work.current, 1.0)
    highest = -1.0
    for k in range(left):
        i = work.free[k]
        score = (usage[i] * (1 - usage[i]) + 1e-6) * work.current[k]
        if score > highest:
            site, highest = i, score
    return site


@inner
def _split(stack: NodeStack, top: int, site: int) -> None:
    """Branch on a site: close it in the top node, and push a copy of that node in which it is open."""
    for i in range(stack.state.shape[1]):
        stack.state[top + 1, i] = stack.state[top, i]
    for i in range(stack.usage.shape[1]):
        stack.usage[top + 1, i] = stack.usage[top, i]
    for j in range(stack.prices.shape[1]):
        stack.prices[top + 1, j] = stack.prices[top, j]
    stack.bound[top + 1] = stack.bound[top]
    stack.state[top, site], stack.state[top + 1, site] = CLOSED, OPEN
