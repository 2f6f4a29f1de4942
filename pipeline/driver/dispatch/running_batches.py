"""The batches that are out, and what becomes of their tasks: each gets one row or waits again."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from pipeline.driver.dispatch.backlog import Backlog, Parcel
from pipeline.driver.dispatch.batching import Batcher
from pipeline.driver.dispatch.retries import Doubts, Symptom
from pipeline.driver.dispatch.workers import Member
from pipeline.driver.sink import Sink
from pipeline.tasks import Task
from pipeline.worker.entry import Reply


@dataclass(eq=False)
class Flight:
    """A submitted batch. It still answers for `tasks[start:stop]`; the rest are stored or handed back."""

    key: str
    worker: Member
    parcel: Parcel
    start: int
    stop: int
    slots: int  # That it takes on its worker; 0 once it has ended there.
    solving_since: float
    heard_at: float
    setting_up: str = ""  # The slow import or compilation that it waits for.

    @property
    def tasks(self) -> list[Task]:
        return self.parcel.tasks[self.start : self.stop]

    def end(self) -> None:
        self.worker.running, self.slots = self.worker.running - self.slots, 0


class Flights:
    def __init__(self, run_id: str, batcher: Batcher, backlog: Backlog, doubts: Doubts, sink: Sink) -> None:
        self.by_key: dict[str, Flight] = {}
        self._batcher, self._backlog, self._doubts, self._sink = batcher, backlog, doubts, sink
        self._keys = (f"optsweep-{run_id}-{number}" for number in itertools.count())

    def __iter__(self) -> Iterator[Flight]:
        return iter(list(self.by_key.values()))

    def __len__(self) -> int:
        return len(self.by_key)

    def open(self, worker: Member, parcel: Parcel, now: float) -> Flight:
        slots = worker.slots if parcel.goes_alone else 1
        flight = Flight(next(self._keys), worker, parcel, 0, len(parcel.tasks), slots, now, now)
        worker.running, worker.owed = worker.running + slots, worker.owed + 1
        self.by_key[flight.key] = flight
        return flight

    def close(self, flight: Flight) -> None:
        del self.by_key[flight.key]
        flight.end()
        flight.worker.owed -= 1

    def land(self, flight: Flight, reply: Reply, keep: int) -> bool:
        """Take the rows that are new. The batch keeps its next `keep` tasks and hands back the rest.

        Dask may run a batch twice, and early news may come late, so only the flight says what is new.
        Return whether any row was stored.
        """
        done = max(flight.start, min(reply.rows.num_rows, flight.stop))
        reach, everything = min(done + keep, flight.stop), flight.parcel.tasks
        tasks, rows = everything[flight.start : done], reply.rows.slice(flight.start, done - flight.start)
        self._backlog.give_back(flight.parcel, everything[reach : flight.stop])
        flight.start, flight.stop = done, reach
        if tasks:
            tasks, rows = self._without_doubts(flight, tasks, rows)
        if tasks:
            flight.worker.has_answered = True
            self._batcher.observe(tasks, rows["spent_s"].to_pylist())
            self._sink.accept(rows, flight.worker.machine, reply.notices)
        return bool(tasks)

    def _without_doubts(
        self, flight: Flight, tasks: list[Task], rows: pa.RecordBatch
    ) -> tuple[list[Task], pa.RecordBatch]:
        parcel = flight.parcel
        doubted = self._doubts.sift(flight.worker, tasks, rows, parcel.opinions)
        for earlier, symptom in parcel.opinions:
            self._doubts.judge(earlier, symptom, rows)
        if not doubted:
            return tasks, rows
        by_symptom: dict[Symptom, list[Task]] = {}
        for at, symptom in doubted.items():
            by_symptom.setdefault(symptom, []).append(tasks[at])
        for symptom, failed in by_symptom.items():
            opinions = (*parcel.opinions, (flight.worker, symptom))
            self._backlog.give_back(Parcel(failed, parcel.losses, opinions), failed)
        is_sound = [at not in doubted for at in range(len(tasks))]
        return list(itertools.compress(tasks, is_sound)), rows.filter(is_sound)
