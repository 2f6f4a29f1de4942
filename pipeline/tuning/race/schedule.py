"""Hand out a race's tasks, and let through the rows that it has asked for.

A worker that would idle runs ahead, on instances that the race has not reached. Such rows wait here until it
does, and are thrown away if their setting is dropped first. So a study holds the same rows on any number of
workers.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from pipeline.driver.dispatch.batching import Batcher
from pipeline.tasks import Task
from pipeline.tuning.race.group import KEY_COLUMNS, Heat, Key
from pipeline.tuning.race.metric import RaceMetric
from solvers import InputError


class Race(Batcher):
    def __init__(
        self, figure: RaceMetric, heats: list[Heat], stored: Iterable[pa.Table | pa.RecordBatch]
    ) -> None:
        super().__init__((), 0)
        self.figure, self.heats = figure, heats
        self.decisions = 0  # That dropped a setting.
        self._figures: dict[Key, float | None] = {}
        self._opened = dict.fromkeys(heats, 0)  # The rounds whose tasks have been queued.
        self._wanted: set[Key] = set()  # By the race, whatever it decides next, and not yet stored.
        self._possible: set[Key] = set()  # Unless a setting is dropped.
        self._early: list[tuple[list[Key], pa.RecordBatch]] = []
        self._keys: dict[tuple[int, int, int, int], Key] = {}
        for rows in stored:
            self._figures |= zip(_keys(rows), figure.of(rows), strict=True)
        self._stored = set(self._figures)
        for heat in heats:
            self._want(heat)
        self._decide()
        self._narrow()

    @property
    def left(self) -> int:
        """The most rows that are still to be stored."""
        return len(self._possible | self._wanted)

    @property
    def exhausted(self) -> bool:
        while not self._ahead and self._open():
            pass
        return not self._ahead

    def take(self, slots: int) -> list[Task]:
        if self.exhausted:
            return []
        # Batches are sized as if the queue were all, so that the workers reach a decision together.
        waiting, self.waiting = self.waiting, len(self._ahead)
        tasks = super().take(slots)
        self.waiting = waiting - len(tasks)
        return tasks

    def give_back(self, tasks: Sequence[Task]) -> None:
        super().give_back([task for task in tasks if self._is_needed(task)])

    def admit(self, rows: pa.RecordBatch) -> list[pa.RecordBatch]:
        """Take finished rows, and return those that are now to be stored."""
        keys = _keys(rows)
        self._figures |= zip(keys, self.figure.of(rows), strict=True)
        self._early.append((keys, rows))
        before = self.decisions
        has_moved = self._decide()
        due = self._release(slice(None) if has_moved else slice(-1, None))
        if self.decisions > before:
            self._narrow()
        return due

    def rest(self) -> list[pa.RecordBatch]:
        """The rows that still wait, for a run that is stopped: no finished task is lost."""
        self._wanted |= self._possible
        return self._release(slice(None))

    def refuse_if_blind(self) -> None:
        if self.decisions or not any(heat.decided for heat in self.heats):
            return
        answers = (figure for figure in self._figures.values() if figure is not None)
        if math.isnan(first := next(answers, 0.0)) and all(map(math.isnan, [first, *answers])):
            raise InputError(f"race: no task so far has a number for {self.figure.name}; its rows are stored")

    def record(self) -> dict[str, Any]:
        return {"by": self.figure.name, "heats": [heat.record() for heat in self.heats]}

    def _decide(self) -> bool:
        has_moved = False
        for heat in self.heats:
            dropped = len(heat.dropped_after)
            while not heat.is_over and heat.decide(self._figures):
                has_moved = True
                self._want(heat)
            self.decisions += len(heat.dropped_after) > dropped
        return has_moved

    def _want(self, heat: Heat) -> None:
        tasks = heat.tasks(heat.decided, heat.checkpoint(heat.decided))
        self._wanted |= {key for key, _ in tasks if key not in self._stored}

    def _narrow(self) -> None:
        tasks = (task for heat in self.heats for task in heat.tasks(heat.decided, len(heat.rounds)))
        self._possible = {key for key, _ in tasks if key not in self._stored}
        self._ahead = deque(filter(self._is_needed, self._ahead))
        self.waiting = len(self._possible - self._figures.keys())

    def _open(self) -> bool:
        """Queue the next rounds of the heat that is least far ahead of its decisions."""
        heats = [heat for heat in self.heats if self._opened[heat] < len(heat.rounds)]
        if not heats:
            return False
        heat = min(heats, key=lambda heat: self._opened[heat] - heat.decided)
        start = max(self._opened[heat], heat.decided)
        self._opened[heat] = heat.checkpoint(start)
        for key, task in heat.tasks(start, self._opened[heat]):
            if key not in self._figures:
                self._keys[_identity(task)] = key
                self._ahead.append(task)
        return True

    def _is_needed(self, task: Task) -> bool:
        return self._keys[_identity(task)] in self._possible

    def _release(self, which: slice) -> list[pa.RecordBatch]:
        due, waiting = [], []
        for keys, rows in self._early[which]:
            is_due = [key in self._wanted for key in keys]
            going = {key for key in keys if key in self._wanted}
            self._stored |= going
            self._wanted -= going
            self._possible -= going
            due += [rows.filter(is_due)] if going else []
            if any(waits := [key in self._possible for key in keys]):
                waiting.append(([key for key in keys if key in self._possible], rows.filter(waits)))
        self._early[which] = waiting
        return due


def _keys(rows: pa.Table | pa.RecordBatch) -> list[Key]:
    return list(zip(*(rows[name].to_pylist() for name in KEY_COLUMNS), strict=True))


def _identity(task: Task) -> tuple[int, int, int, int]:
    return id(task[0]), id(task[1]), task[2], task[3]
