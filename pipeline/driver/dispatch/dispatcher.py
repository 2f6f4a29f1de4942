"""Keep every slot of every sound worker busy with one batch, until each task has its row or cannot get one.

The driver picks each batch's worker itself, so it knows which are busy and where a task has failed.
"""

import functools
import pickle
import time
from collections.abc import Sequence
from contextlib import suppress

from distributed import KilledWorker

from pipeline.clusters.base import Cluster
from pipeline.driver.dispatch.backlog import MOST_LOSSES, Backlog, Parcel
from pipeline.driver.dispatch.batching import SLICE, Batcher, batch_seconds
from pipeline.driver.dispatch.connection import Link
from pipeline.driver.dispatch.retries import Doubts
from pipeline.driver.dispatch.running_batches import Flight, Flights
from pipeline.driver.dispatch.workers import Member, Roster
from pipeline.driver.sink import Sink
from pipeline.messages import counted
from pipeline.tasks import Batch, Method, Task, Workspace
from pipeline.worker.entry import PULSE_S, Reply
from solvers import InputError

TICK_S, DRAIN_S = 0.1, 3.0
# A batch that is silent for this long is late, and a scheduler is remarked on. Rows may take longer to come.
LATE_S, FETCH_S = 3 * PULSE_S, 300.0
SCHEDULER_LOST_S = 300.0
MOST_BREAKS = 10  # Of the connection, with no row between.
_LOST = "the connection to the scheduler is lost; the stored rows are safe, so run the command again"


class Dispatcher:
    def __init__(self, batcher: Batcher, workspace: Workspace, sink: Sink, warm: Sequence[Method]) -> None:
        self._workspace, self._sink, self._warm = workspace, sink, list(warm)
        self._is_remote = workspace.modules is not None
        self._roster = Roster(sink, self._is_remote, self._worker_left)
        doubts = Doubts(self._roster, self._is_remote)
        self._backlog = Backlog(batcher, doubts)
        self._flights = Flights(workspace.run_id, batcher, self._backlog, doubts, sink)
        # Seconds that the driver has been awake: nobody is late for the time that it was suspended.
        self._now = self._heard_at = self._reviewed_at = 0.0
        self._breaks = self._given_up = 0  # Since the last row.

    def run(self, cluster: Cluster) -> None:
        self._link = Link(cluster.connect(), self._workspace, self._told)
        try:
            while self._flights or not self._backlog.is_empty:
                self._step(cluster)
        finally:
            self._wind_down()
        if self._backlog.given_up:
            raise self._killers(cluster)

    def _killers(self, cluster: Cluster) -> InputError:
        first, *others = self._backlog.given_up
        likewise = f" (like {counted(len(others), 'other task')})" if others else ""
        return InputError(
            f"{_name(first)} lost its worker {MOST_LOSSES} times and has no row{likewise}; {cluster.advice}"
        )

    def _step(self, cluster: Cluster) -> None:
        started = time.monotonic()
        if self._link.is_broken:
            self._reconnect(cluster)
        self._roster.keep_up(self._link, self._now)
        self._fill()
        if self._now >= self._reviewed_at + TICK_S:
            self._reviewed_at = self._now
            self._review(cluster)
        if self._link.pump(TICK_S):
            self._hear()
        self._sink.poll()
        self._now += min(time.monotonic() - started, 10 * TICK_S)

    def _hear(self) -> None:
        silence, self._heard_at = self._now - self._heard_at, self._now
        if silence > PULSE_S:  # It was the scheduler's, so no batch is late for it.
            for flight in self._flights:
                flight.heard_at = min(flight.heard_at + silence, self._now)

    def _fill(self) -> None:
        """Round by round, the least busy first, so that few tasks spread over many workers."""
        ready, slots = sorted(self._roster.ready(), key=lambda worker: worker.running), self._roster.slots
        while ready:
            ready = [w for w in ready if self._send_batch(w, slots) and w.running < w.slots]

    def _send_batch(self, worker: Member, slots: int) -> bool:
        warm = self._warm.pop(0) if self._warm else None
        parcel = Parcel([]) if warm else self._backlog.take(worker, slots)
        if parcel is None:
            return False
        files = {task[0].file for task in parcel.tasks} if self._is_remote else ()
        contents = {file.sha256: file.read() for file in files if file}
        flight = self._flights.open(worker, parcel, self._now)
        self._link.submit(
            flight.key,
            worker.address,
            Batch(parcel.tasks, SLICE * batch_seconds(slots), contents, warm),
            lambda _: flight.end(),
            functools.partial(self._replied, flight),
            functools.partial(self._failed, flight),
        )
        return True

    def _review(self, cluster: Cluster) -> None:
        """See to whatever could keep the run from ending."""
        if self._given_up > self._roster.most_members:  # Then it seems that every task kills its worker.
            raise self._killers(cluster)
        if self._now > self._heard_at + SCHEDULER_LOST_S:
            raise InputError(_LOST)
        if self._now > self._heard_at + LATE_S:
            self._warn(f"the scheduler is silent; the run stops if that lasts {SCHEDULER_LOST_S:.0f} s")
        self._recall_late()
        symptom = self._backlog.symptom
        if symptom and not self._flights and (ready := self._roster.ready()) == self._roster.prompt:
            for worker in ready:  # Each was offered the tasks that are left, and has failed so before.
                self._roster.set_aside(worker, symptom.text)
        solving = (self._now - flight.solving_since for flight in self._flights if not flight.setting_up)
        cluster.tend(self._roster.members.values(), self._backlog.slots_wanted(max(solving, default=0)))
        self._sink.tick(self._roster.slots, filter(None, (flight.setting_up for flight in self._flights)))

    def _recall_late(self) -> None:
        """A frozen worker may wake, so its tasks are taken from it only when another has nothing to do."""
        late = [f for f in self._flights if self._heard_at > f.heard_at + (LATE_S if f.slots else FETCH_S)]
        for flight in late:
            flight.worker.late_at = self._now
        if late and self._is_remote:
            self._warn(f"{late[0].worker.label} is silent; its tasks go to the first other that is idle")
        if late and any(not worker.is_late for worker in self._roster.ready()):
            for flight in late:
                self._recall(flight)

    def _told(self, key: str, news: bytes | str) -> None:
        if flight := self._flights.by_key.get(key):
            flight.heard_at, flight.worker.late_at = self._now, None
            if isinstance(news, bytes):
                self._land(flight, pickle.loads(news), keep=1)
            elif news != flight.setting_up:
                flight.setting_up, flight.solving_since = news, self._now

    def _replied(self, flight: Flight, payload: bytes) -> None:
        if flight.key not in self._flights.by_key:
            return
        reply: Reply = pickle.loads(payload)
        flight.worker.faults, flight.worker.late_at = 0, None
        self._land(flight, reply, keep=int(reply.was_killed))
        if reply.error:
            self._roster.set_aside(flight.worker, reply.error)
        if reply.was_killed:
            self._lose(flight)
        else:
            self._recall(flight)

    def _land(self, flight: Flight, reply: Reply, keep: int) -> None:
        if self._flights.land(flight, reply, keep):
            self._breaks = self._given_up = 0

    def _failed(self, flight: Flight, error: Exception) -> None:
        if flight.key not in self._flights.by_key:
            return
        if isinstance(error, KilledWorker):
            self._lose(flight)
        else:
            self._roster.note_fault(flight.worker, error)
            self._recall(flight)

    def _worker_left(self, worker: Member) -> None:
        for flight in self._flights:
            if flight.worker is worker:
                self._lose(flight)

    def _lose(self, flight: Flight) -> None:
        self._close(flight)
        tasks = flight.tasks
        losses = self._backlog.lose(flight.parcel, tasks)
        self._given_up += losses >= MOST_LOSSES
        if losses > 1 and len(tasks) == 1:
            fate = "it is left without a row" if losses >= MOST_LOSSES else "it runs again"
            self._warn(f"{_name(tasks[0])} has lost its worker {losses} times; {fate}")
        elif tasks:
            self._warn("a worker was lost; its tasks run again, as will those of others")

    def _recall(self, flight: Flight) -> None:
        self._close(flight)
        self._backlog.give_back(flight.parcel, flight.tasks)

    def _close(self, flight: Flight) -> None:
        self._flights.close(flight)
        self._link.drop(flight.key)

    def _reconnect(self, cluster: Cluster) -> None:
        self._link.pump(0)
        for flight in self._flights:
            self._recall(flight)
        self._link.close()
        self._breaks += 1
        if self._breaks >= MOST_BREAKS:
            raise InputError(_LOST)
        try:
            self._link = Link(cluster.connect(), self._workspace, self._told)
        except InputError as error:
            raise InputError(_LOST) from error
        self._roster.start_over()
        self._warn("the connection to the scheduler broke; the tasks under way run again")

    def _wind_down(self) -> None:
        """Stop the solvers that still run, and collect what their batches have finished."""
        deadline = time.monotonic() + DRAIN_S
        with suppress(Exception):  # Whatever ended the run is the news; the cluster may be gone.
            stopping = None if self._link.is_broken else self._link.stop_workers()
            while stopping and (self._flights or not stopping.done()) and time.monotonic() < deadline:
                self._link.pump(TICK_S / 10)
        self._link.close()

    def _warn(self, message: str) -> None:
        self._sink.progress.say_once(f"warning: {message}")


def _name(task: Task) -> str:
    source, method, seed, _ = task
    return f"{method.call.name} on {source.instance_label(seed)}"
