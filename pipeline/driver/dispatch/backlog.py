"""The tasks that wait: those not yet tried, and those that are tried again, a bounded number of times."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pipeline.driver.dispatch.batching import Batcher
from pipeline.driver.dispatch.retries import Doubts, Opinion, Symptom
from pipeline.driver.dispatch.workers import Member
from pipeline.tasks import Task

# Any task of a lost batch may have killed its worker, so they go on in this many parts.
PARTS = 16
# A task that has lost so many workers gets one to itself, so that no other shares its blame or its fate.
ALONE_AFTER = 3
MOST_LOSSES = 6
# Under adaptive scaling, a slot is asked for if it would have this much to do.
SECONDS_A_SLOT = 30.0


@dataclass(frozen=True)
class Parcel:
    """The tasks of one batch, with what has happened to them."""

    tasks: list[Task]
    losses: int = 0
    opinions: tuple[Opinion, ...] = ()  # Failures that are in doubt, so the tasks await another worker's.

    @property
    def goes_alone(self) -> bool:
        return self.losses >= ALONE_AFTER and len(self.tasks) == 1


class Backlog:
    def __init__(self, batcher: Batcher, doubts: Doubts) -> None:
        self.given_up: list[Task] = []
        self._batcher, self._doubts = batcher, doubts
        # By what decides who may take them: their symptoms, and whether they go alone.
        self._again: dict[tuple[frozenset[Symptom], bool], deque[Parcel]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._again and self._batcher.exhausted

    @property
    def symptom(self) -> Symptom | None:
        """Of some tasks that await a second opinion."""
        return next((parcels[0].opinions[-1][1] for (met, _), parcels in self._again.items() if met), None)

    def take(self, worker: Member, slots: int) -> Parcel | None:
        for (symptoms, alone), parcels in sorted(self._again.items(), key=lambda item: not item[0][1]):
            if not (alone and worker.running) and (not symptoms or self._doubts.may_try(worker, symptoms)):
                if len(parcels) == 1:
                    del self._again[symptoms, alone]
                return parcels.popleft()
        tasks = self._batcher.take(slots)
        return Parcel(tasks) if tasks else None

    def give_back(self, parcel: Parcel, tasks: Sequence[Task]) -> None:
        if tasks and (parcel.losses or parcel.opinions):
            parcel = replace(parcel, tasks=list(tasks))
            symptoms = frozenset(symptom for _, symptom in parcel.opinions)
            self._again.setdefault((symptoms, parcel.goes_alone), deque()).append(parcel)
        else:
            self._batcher.give_back(tasks)

    def lose(self, parcel: Parcel, tasks: list[Task]) -> int:
        """Their worker died under these tasks. Return how often that counts as having happened to them."""
        losses = parcel.losses + 1 if len(tasks) == 1 else min(parcel.losses + 1, ALONE_AFTER)
        if losses >= MOST_LOSSES:
            self.given_up += tasks
        elif tasks:
            size = math.ceil(len(tasks) / PARTS)
            for start in range(0, len(tasks), size):
                self.give_back(replace(parcel, losses=losses), tasks[start : start + size])
        return losses

    def slots_wanted(self, longest_s: float) -> int:
        """How many more slots could be used. Until a task has ended, the one that has run longest tells."""
        waiting, seconds = max(self._batcher.waiting, 0), self._batcher.seconds_waiting()
        if seconds is None:
            seconds = waiting * longest_s if longest_s > SECONDS_A_SLOT else SECONDS_A_SLOT
        return min(waiting, math.ceil(seconds / SECONDS_A_SLOT)) + sum(
            min(len(parcels), 1 if symptoms else PARTS) for (symptoms, _), parcels in self._again.items()
        )
