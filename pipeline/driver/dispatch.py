"""Keep every worker busy with one batch, and take each task's row exactly once."""

import functools
import itertools
import math
import pickle
import queue
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from distributed import Client, Future, KilledWorker

from pipeline.driver.batching import SLICE, Batcher, batch_seconds
from pipeline.driver.sink import Sink
from pipeline.messages import first_line
from pipeline.tasks import Batch, Method, Task, Workspace
from pipeline.worker import entry
from solvers import InputError

POLL_S = 0.1
COUNT_WORKERS_EVERY_S = 0.5
DRAIN_S = 2.0
# Failures of Dask itself in a row, with no row between them, after which the run gives up.
MOST_FAULTS = 20
# Under adaptive scaling, a worker is asked for if it would have this much to do.
SECONDS_A_WORKER = 30.0


@dataclass
class _Flight:
    """A submitted batch. It still answers for `tasks[start:stop]`; the rest are stored or handed back."""

    future: Future
    tasks: list[Task]
    start: int
    stop: int
    setting_up: str = ""  # The slow import or compilation that it waits for.


class Dispatcher:
    def __init__(self, batcher: Batcher, workspace: Workspace, sink: Sink, warm: Sequence[Method]) -> None:
        self._batcher, self._workspace, self._sink = batcher, workspace, sink
        self._warm = list(warm)
        self._is_remote = workspace.modules is not None
        self._build = entry.build(workspace.run_id) if self._is_remote else None
        self._run, self._stop = entry.entry_points()
        self._flights: dict[str, _Flight] = {}
        self._news: queue.SimpleQueue[tuple[str, bytes | str | None]] = queue.SimpleQueue()
        self._numbers = itertools.count()
        self._faults = 0

    def slots_wanted(self) -> int:
        """How many tasks at a time the work that is left could use."""
        seconds, waiting = self._batcher.seconds_waiting(), self._batcher.waiting
        more = min(waiting, 1 if seconds is None else math.ceil(seconds / SECONDS_A_WORKER))
        return len(self._flights) + max(more, 0)

    def run(self, client: Client, check_health: Callable[[], None]) -> None:
        topic = entry.topic(self._workspace.run_id)
        client.subscribe_topic(topic, lambda event: self._news.put((event[1][0], event[1][1])))
        slots, counted_at = 0, -math.inf
        try:
            while self._flights or not self._batcher.exhausted:
                if time.monotonic() > counted_at + COUNT_WORKERS_EVERY_S:
                    slots, counted_at = _count_slots(client), time.monotonic()
                self._fill(client, slots)
                with suppress(queue.Empty):
                    key, early = self._news.get(timeout=POLL_S)
                    self._receive(key, early, client, slots)
                check_health()
                self._sink.tick(slots, filter(None, (flight.setting_up for flight in self._flights.values())))
        finally:
            self._wind_down(client)

    def _fill(self, client: Client, slots: int, landing: int = 0) -> None:
        while len(self._flights) - landing < slots and not self._batcher.exhausted:
            warm = self._warm.pop(0) if self._warm else None
            tasks = [] if warm else self._batcher.take(slots)
            batch = Batch(tasks, SLICE * batch_seconds(slots), self._files(tasks), warm)
            run_id = self._workspace.run_id
            key = f"optsweep-{run_id}-{next(self._numbers)}"
            future = client.submit(
                self._run, run_id, self._build, pickle.dumps((self._workspace, batch)), key=key
            )
            self._flights[key] = _Flight(future, tasks, 0, len(tasks))
            future.add_done_callback(lambda _, key=key: self._news.put((key, None)))

    def _files(self, tasks: list[Task]) -> dict[str, bytes]:
        if not self._is_remote:
            return {}
        return {file.sha256: file.read() for file in {task[0].file for task in tasks} if file}

    def _receive(self, key: str, early: bytes | str | None, client: Client, slots: int) -> None:
        flight = self._flights.get(key)
        if flight is None:
            return
        if isinstance(early, str):
            flight.setting_up = early
            return
        if early is not None:
            self._land(flight, pickle.loads(early), final=False)
            return
        if flight.future.status == "finished":
            self._fill(client, slots, landing=1)  # The worker is idle now; fetching its rows can wait.
        try:
            reply = flight.future.result(timeout=POLL_S)
        except TimeoutError:  # Its worker left with the rows, and Dask runs the batch again.
            flight.future.add_done_callback(lambda _: self._news.put((key, None)))
            return
        except Exception as error:
            self._lose(self._flights.pop(key), error)
            return
        del self._flights[key]
        if isinstance(reply, str):
            raise InputError(reply)
        self._land(flight, pickle.loads(reply), final=True)

    def _land(self, flight: _Flight, reply: entry.Reply, final: bool) -> None:
        """Take the rows that are new, and hand back the tasks that this batch will not reach.

        Dask may run a batch twice, and early news may come late, so only the flight says what is new.
        """
        done = max(flight.start, min(reply.rows.num_rows, flight.stop))
        reach = done if final else min(done + 1, flight.stop)
        tasks, rows = flight.tasks[flight.start : done], reply.rows.slice(flight.start, done - flight.start)
        self._batcher.give_back(flight.tasks[reach : flight.stop])
        flight.start, flight.stop = done, reach
        if tasks:
            self._faults = 0
            self._batcher.observe(tasks, rows["spent_s"].to_pylist())
            self._sink.accept(rows, reply.machine, reply.notices)

    def _lose(self, flight: _Flight, error: Exception) -> None:
        """Solvers run in processes of their own, so a lost worker is never their fault."""
        self._batcher.give_back(flight.tasks[flight.start : flight.stop])
        flight.future.release()
        self._faults += not isinstance(error, KilledWorker)
        if self._faults > MOST_FAULTS:
            raise InputError(
                f"the cluster keeps failing ({type(error).__name__}: {first_line(error)});"
                " the stored rows are safe"
            ) from error

    def _wind_down(self, client: Client) -> None:
        """Stop the solvers that still run, and collect what their batches have finished."""
        deadline = time.monotonic() + DRAIN_S
        with suppress(Exception):  # Whatever ended the run is the news; the cluster may be gone.
            stop = functools.partial(client.run, self._stop, self._workspace.run_id, on_error="ignore")
            client.sync(stop, callback_timeout=DRAIN_S)
        for flight in self._flights.values():
            with suppress(Exception):
                reply = flight.future.result(timeout=max(deadline - time.monotonic(), POLL_S))
                self._land(flight, pickle.loads(reply), final=True)
            if time.monotonic() > deadline + 1:
                break


def _count_slots(client: Client) -> int:
    try:
        if client.status == "running":
            return int(sum(client.nthreads().values()))
    except (OSError, RuntimeError):
        pass
    raise InputError(
        "the connection to the scheduler is lost; the stored rows are safe, so run the command again"
    )
