"""Algorithm phi: the plans of the relaxed problem, in order of their cost Fbar.

A *class* fixes the variables up to some position and leaves the rest free; its key is the least cost in it,
and the table completes its best plan. Taking that plan out splits the class into *children*: "as the plan
up to position j, but another option there". A class is stored as its parent and that option. Only its best
child enters the queue, and each child brings in the next one, so the queue grows by at most one class a plan.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner, to_int
from solvers.plans.method.encoding import Resource
from solvers.plans.method.separable import Separable
from solvers.plans.method.table import ResourceTable, fill, new_table

FOUND, EXHAUSTED, FULL, LATE = range(4)
CLASS_BYTES = 24


class ClassQueue(NamedTuple):
    """By class: `parent`, `option`, and `depth`, past which its plan has no feasible children.

    `heap` and `key` are a binary heap. `counts` holds the classes, the heap's size, the plans taken, and the
    class of the last plan if its children are still to be made (else -1).
    """

    parent: np.ndarray
    option: np.ndarray
    depth: np.ndarray
    heap: np.ndarray
    key: np.ndarray
    counts: np.ndarray


class TracedPlan(NamedTuple):
    """The current plan, with the cost and the units left before each variable. `spent[m]` is its key."""

    owner: np.ndarray
    plan: np.ndarray
    spent: np.ndarray
    left: np.ndarray


class RowFilter(NamedTuple):
    """The compiled part of G. `room[k, h]` is what variables 0 to h may use of row k."""

    weight: np.ndarray
    room: np.ndarray
    one_cycle: bool
    prune: bool


class PlanSequence:
    """The state of the enumeration. `key` never exceeds the cost of a plan that is still to come."""

    def __init__(
        self,
        form: Separable,
        resource: Resource,
        *,
        product: bool,
        one_cycle: bool,
        prune: bool,
        table_bytes: float,
        total_bytes: float,
    ) -> None:
        self._table, self.scaled = new_table(form, resource, product, min(table_bytes, total_bytes / 2))
        self._most_classes = min(2**31 - 1, max(4, int(total_bytes / 2 / CLASS_BYTES)))
        self._queue = _new_queue(min(1024, self._most_classes), np.array([0, 0, 0, -1]))
        self._trace = TracedPlan(
            form.owners(), np.empty(form.m, int), np.empty(form.m + 1), np.empty(form.m, int)
        )
        least = form.least(form.weight)
        later = np.zeros_like(least)
        later[:, :-1] = least[:, :0:-1].cumsum(axis=1)[:, ::-1]
        self._filter = RowFilter(form.weight, form.limit[:, None] - later, one_cycle, prune)
        self.plan = self._trace.plan
        self.key = -math.inf

    @property
    def examined(self) -> int:
        return int(self._queue.counts[2])

    def advance(self, cutoff: float, deadline: float) -> int:
        """Go on to the next plan below `cutoff` that passes the filter. The cutoff must never rise."""
        if not self._queue.counts[0]:
            if not fill(self._table, deadline):
                return LATE
            queue = self._queue
            queue.parent[0], queue.option[0], queue.heap[0], queue.key[0] = -1, -1, 0, self._table.best[0, -1]
            queue.counts[:2] = 1
        while True:
            outcome, self.key = _advance(
                self._table, self._filter, self._queue, self._trace, cutoff, deadline
            )
            if outcome != FULL or not self._grow():
                return outcome

    def cut(self, position: int) -> None:
        """Drop all plans that agree with the current one up to and including `position`."""
        self._queue.depth[self._queue.counts[3]] = min(position, len(self.plan) - 1)

    def _grow(self) -> bool:
        old = self._queue
        if len(old.key) >= self._most_classes:
            return False
        self._queue = _new_queue(min(2 * len(old.key), self._most_classes), old.counts)
        for source, target in zip(old, self._queue, strict=True):
            target[: len(source)] = source
        return True


def _new_queue(size: int, counts: np.ndarray) -> ClassQueue:
    parent, option, depth, heap = (np.empty(size, np.int32) for _ in range(4))
    return ClassQueue(parent, option, depth, heap, np.empty(size), counts)


@entry
def _advance(
    table: ResourceTable,
    test: RowFilter,
    queue: ClassQueue,
    trace: TracedPlan,
    cutoff: float,
    deadline: float,
) -> tuple[int, float]:
    counts, m = queue.counts, len(trace.plan)
    while True:
        if counts[3] >= 0:
            _push_child(table, queue, trace, counts[3], trace.spent[m], queue.option[0], cutoff)
            counts[3] = -1
        if not counts[1] or queue.key[0] >= cutoff:
            return EXHAUSTED, np.inf
        key = queue.key[0]
        if counts[0] + 2 > len(queue.key):
            return FULL, key
        if (counts[2] % 16 == 0 or m > 100) and now() >= deadline:
            return LATE, key
        taken = _pop(queue)
        if taken:
            parent = to_int(queue.parent[taken])
            _complete(table, queue, trace, parent)
            _push_child(table, queue, trace, parent, key, queue.option[taken], cutoff)
        _complete(table, queue, trace, taken)
        failure = _first_failure(test, trace.plan)
        queue.depth[taken] = min(failure, m - 1) if test.prune else m - 1
        counts[2] += 1
        counts[3] = taken
        if failure == m:
            return FOUND, key


@inner
def _complete(table: ResourceTable, queue: ClassQueue, trace: TracedPlan, node: int) -> None:
    """Trace the best plan of a class: its ancestors' options, and the table's choices everywhere else."""
    plan, m = trace.plan, len(trace.plan)
    for h in range(m):
        plan[h] = -1
    while node:
        plan[trace.owner[queue.option[node]]] = queue.option[node]
        node = queue.parent[node]
    spent, left = 1.0 if table.product else 0.0, table.best.shape[1] - 1
    for h in range(m):
        trace.spent[h], trace.left[h] = spent, left
        if plan[h] < 0:
            plan[h] = table.choice[h, left]
        spent = spent * table.cost[plan[h]] if table.product else spent + table.cost[plan[h]]
        left = max(0, left - table.units[plan[h]])
    trace.spent[m] = spent


@inner
def _push_child(
    table: ResourceTable,
    queue: ClassQueue,
    trace: TracedPlan,
    node: int,
    last_key: float,
    last_option: int,
    cutoff: float,
) -> None:
    """Queue the child of the traced class that comes next after (`last_key`, `last_option`), if any does."""
    best_key, best_option, own_key = cutoff, -1, trace.spent[len(trace.plan)]
    for h in range(trace.owner[queue.option[node]] + 1 if node else 0, queue.depth[node] + 1):
        spent = trace.spent[h]
        for option in range(table.start[h], table.start[h + 1]):
            left = trace.left[h] - table.units[option]
            if option == trace.plan[h] or (left < 0 and not table.at_least):
                continue
            cost, rest = table.cost[option], table.best[h + 1, max(0, left)]
            key = spent * cost * rest if table.product else spent + cost + rest
            if key < own_key:  # Only by rounding.
                key = own_key
            if key < best_key and (key > last_key or (key == last_key and option > last_option)):
                best_key, best_option = key, option
    if best_option < 0:
        return
    child, at = queue.counts[0], queue.counts[1]
    queue.parent[child], queue.option[child] = node, best_option
    queue.counts[0], queue.counts[1] = child + 1, at + 1
    while at and best_key < queue.key[(at - 1) // 2]:
        queue.key[at], queue.heap[at] = queue.key[(at - 1) // 2], queue.heap[(at - 1) // 2]
        at = (at - 1) // 2
    queue.key[at], queue.heap[at] = best_key, child


@inner
def _pop(queue: ClassQueue) -> int:
    key, heap, size = queue.key, queue.heap, queue.counts[1] - 1
    top, at, below = to_int(heap[0]), 0, 1
    while below < size:
        below += below + 1 < size and key[below + 1] < key[below]
        if key[below] >= key[size]:
            break
        key[at], heap[at] = key[below], heap[below]
        at, below = below, 2 * below + 1
    key[at], heap[at], queue.counts[1] = key[size], heap[size], size
    return top


@inner
def _first_failure(test: RowFilter, plan: np.ndarray) -> int:
    """The first variable at which the plan cannot be completed within the rows; m if it passes."""
    m = failure = len(plan)
    for k in range(len(test.room)):
        used = 0.0
        for h in range(failure):
            used += test.weight[k, plan[h]]
            if used > test.room[k, h]:
                failure = h
                break
    if test.one_cycle:
        city, steps = plan[0], 1
        while city and steps < m:
            city, steps = plan[city] - m * city, steps + 1
        if city or steps < m:
            return m - 1
    return failure
