"""A sequence of classes in order of their bounds, where each class gets multipliers of its own."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from typing import TypeVar

from solvers.plans.method.progress import MEMORY, TIME, SearchProgress, memory_allowance

C = TypeVar("C")
# The Python objects that make up a queued class.
OVERHEAD_BYTES = 600


def best_first(
    progress: SearchProgress,
    classes: Iterable[tuple[float, C]],
    split: Callable[[C], Iterable[tuple[float, C]]],
    class_bytes: int,
) -> str:
    """`split` gives bounded classes that hold all plans of a class below the cutoff. Returns the limit."""
    most, order = memory_allowance(progress.budget) / (class_bytes + OVERHEAD_BYTES), itertools.count()
    queue: list[tuple[float, int, C]] = []
    least = progress.bound
    while True:
        for bound, child in classes:
            if bound < progress.cutoff:
                # Among equal bounds the newest goes first, which dives towards a plan.
                heapq.heappush(queue, (max(bound, least), -next(order), child))
        least = queue[0][0] if queue else math.inf
        progress.raise_bound(least)
        if progress.closed or progress.budget.expired():
            return TIME
        if len(queue) > most:
            return MEMORY
        classes = split(heapq.heappop(queue)[2])
