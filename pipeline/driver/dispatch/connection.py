"""The driver's talk with a scheduler. No call waits, however slow the network or frozen the other side.

Requests run on the client's event loop. Their callbacks run in the driver's thread, during `pump`.
"""

import asyncio
import functools
import pickle
import queue
from collections.abc import Callable, Coroutine
from concurrent.futures import Future as Errand
from contextlib import suppress
from typing import Any, cast

from distributed import Client, Future

from pipeline.clusters.base import close_quietly
from pipeline.tasks import Batch, Workspace
from pipeline.worker import entry

# Each fetch takes a connection, so the rest wait.
MOST_FETCHES = 32
GREETING_S = 300.0  # Imports from a busy shared disk are slow.

Then = Callable[[Any], None]
Failed = Callable[[Exception], None]


class Link:
    def __init__(
        self, client: Client, workspace: Workspace, told: Callable[[str, bytes | str], None]
    ) -> None:
        """`told` gets a running batch's key and news."""
        self._client, self._workspace = client, workspace
        self._stream, self._loop = client.scheduler_comm, cast(Any, client.loop).asyncio_loop
        self._greet, self._run, self._stop = entry.entry_points()
        self._build = None if workspace.modules is None else entry.build()
        self._due: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._batches: dict[str, tuple[Future, Errand[None]]] = {}
        self._fetches = asyncio.Semaphore(MOST_FETCHES)
        client.subscribe_topic(entry.topic(workspace.run_id), lambda event: self._call(told, *event[1]))

    @property
    def is_broken(self) -> bool:
        """Dask connects again by itself, but the scheduler may drop the client with its old connection."""
        return self._client.status != "running" or self._client.scheduler_comm is not self._stream

    def pump(self, seconds: float) -> bool:
        """Run the callbacks that are due, waiting this long for the first. Return whether there were any."""
        try:
            self._due.get(timeout=seconds)()
        except queue.Empty:
            return False
        for _ in range(self._due.qsize()):
            self._due.get()()
        return True

    def call_roll(self, then: Then, failed: Failed) -> None:
        """`then` gets Dask's description of each worker, by address."""

        async def ask() -> Any:
            return (await self._client.scheduler.identity(n_workers=-1))["workers"]

        self._start(ask(), then, failed)

    def greet(self, address: str, threads: int, then: Then, failed: Failed) -> None:
        """`then` gets an `entry.WorkerInfo`, or the worker's refusal as text."""

        async def ask() -> Any:
            answers = self._client.run(self._greet, self._build, threads, workers=[address])
            return (await asyncio.wait_for(answers, GREETING_S))[address]

        self._start(ask(), then, failed)

    def submit(self, key: str, address: str, batch: Batch, ended: Then, then: Then, failed: Failed) -> None:
        """`ended` gets None once the worker's thread is free, and `then` the pickled reply."""
        payload = pickle.dumps((self._workspace, batch))
        try:
            future = self._client.submit(self._run, payload, key=key, workers=[address])
        except Exception:
            if self.is_broken:
                return
            raise

        async def follow() -> Any:
            if error := await future.exception():
                raise error
            self._call(ended, None)
            # `Future.result` would try for ever, and fetch several replies as one, so that a frozen worker
            # held up the others.
            async with self._fetches:
                response = await self._client.scheduler.gather(keys=[key])
            if response["status"] != "OK":
                raise OSError("the scheduler cannot fetch its rows")
            return response["data"][key]

        self._batches[key] = future, self._start(follow(), then, failed)

    def drop(self, key: str) -> None:
        """Forget a batch. If it still runs, its worker stops it."""
        if key in self._batches:
            future, errand = self._batches.pop(key)
            errand.cancel()
            future.release()

    def stop_workers(self) -> Errand[None]:
        """Make the run's batches return what they have, and end its sandboxes."""

        async def ask() -> None:
            await self._client.run(self._stop, self._workspace.run_id, on_error="ignore")

        return self._start(ask(), lambda _: None, lambda _: None)

    def close(self) -> None:
        for key in list(self._batches):
            with suppress(RuntimeError):  # The loop is closed.
                self.drop(key)
        close_quietly(self._client)

    def _call(self, callback: Callable[..., None], *arguments: Any) -> None:
        self._due.put(functools.partial(callback, *arguments))

    def _start(self, request: Coroutine[Any, Any, Any], then: Then, failed: Failed) -> Errand[None]:
        def unless_broken(error: Exception) -> None:
            if not self.is_broken:  # Then no worker is to blame.
                failed(error)

        async def errand() -> None:
            try:
                self._call(then, await request)
            except Exception as error:
                self._call(unless_broken, error)

        return asyncio.run_coroutine_threadsafe(errand(), self._loop)
