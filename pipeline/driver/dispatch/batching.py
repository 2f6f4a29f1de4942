"""Cut the tasks that are left into batches, sized from measured durations."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from pipeline.planning.expand import TaskBlock
from pipeline.tasks import Task, foreign_code

MAX_TASKS = 10_000
MAX_FILE_BYTES = 16 * 2**20
# A batch may run this many times its planned length before it hands back its other tasks.
SLICE = 1.25


def batch_seconds(slots: int) -> float:
    """A worker idles some 20 ms between batches. Each costs the driver too, so many workers get long ones."""
    return min(max(slots / 50, 2.0), 6.0)


class Batcher:
    def __init__(self, cells: Iterable[TaskBlock], count: int) -> None:
        self.waiting = count  # An estimate, where a grid is too large to count.
        self._stream = _tasks(cells)
        self._ahead: deque[Task] = deque()
        self._seconds: dict[tuple[str, str], float] = {}

    @property
    def exhausted(self) -> bool:
        return self._peek() is None

    def take(self, slots: int) -> list[Task]:
        """The next batch. An instance's solvers stay together unless they are known to be slow."""
        seconds = batch_seconds(slots)
        # Batches shrink towards the end, so that the workers finish together.
        most = min(MAX_TASKS, math.ceil(self.waiting / (2 * slots)))
        tasks: list[Task] = []
        known, unknown, file_bytes = 0.0, False, 0
        while (task := self._peek()) is not None:
            source, method, seed, repetition = task
            estimate = self._seconds.get((source.call.name, method.call.name))
            if tasks:
                last = tasks[-1]
                if method.limits.threads != last[1].limits.threads or known + (estimate or 0) > seconds:
                    break
                if source is not last[0] or (seed, repetition) != last[2:]:
                    if source.file and source.file is not last[0].file:
                        file_bytes += source.file.size
                    if unknown or len(tasks) >= most or file_bytes > MAX_FILE_BYTES:
                        break
            unknown |= estimate is None
            known += estimate or 0
            tasks.append(self._ahead.popleft())
        self.waiting -= len(tasks)
        return _by_sandbox(tasks)

    def give_back(self, tasks: Sequence[Task]) -> None:
        self._ahead.extendleft(reversed(tasks))
        self.waiting += len(tasks)

    def observe(self, tasks: Sequence[Task], seconds: Sequence[float]) -> None:
        totals: dict[tuple[str, str], list[float]] = {}
        for (source, method, *_), spent in zip(tasks, seconds, strict=True):
            totals.setdefault((source.call.name, method.call.name), []).append(spent)
        for key, spent_times in totals.items():
            mean = sum(spent_times) / len(spent_times)
            self._seconds[key] = 0.7 * mean + 0.3 * self._seconds.get(key, mean)

    def seconds_waiting(self) -> float | None:
        """A rough size of the work not yet handed out; None before anything has been measured."""
        seconds = list(self._seconds.values())
        return self.waiting * sum(seconds) / len(seconds) if seconds else None

    def _peek(self) -> Task | None:
        if not self._ahead:
            task = next(self._stream, None)
            if task is None:
                return None
            self._ahead.append(task)
        return self._ahead[0]


def _by_sandbox(tasks: list[Task]) -> list[Task]:
    groups: dict[tuple[str, ...], list[Task]] = {}
    for task in tasks:
        groups.setdefault(foreign_code(task), []).append(task)
    return [task for group in groups.values() for task in group]


def _tasks(cells: Iterable[TaskBlock]) -> Iterator[Task]:
    for cell in cells:
        for seed in cell.seeds:
            source = cell.source_of(seed)
            for repetition in cell.repetitions:
                for method in cell.methods:
                    yield source, method, seed, repetition
