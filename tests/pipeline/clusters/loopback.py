"""A scheduler and workers started by Dask's own commands, and a slow link to them, all on loopback."""

import asyncio
import json
import threading
from contextlib import suppress

from tests.pipeline.project import wait_for
from tests.support import DASK

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class LoopbackCluster:
    def __init__(self, project, *options, env=None):
        self.project, self.options, self.env = project, options, env or {}
        self.elsewhere = project.folder / "elsewhere"
        self.elsewhere.mkdir()
        file = self.elsewhere / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.overrides = ("cluster=remote", f"cluster.address={self.address}")

    def worker(self, env=None, threads=1):
        return self._start("worker", self.address, "--nthreads", threads, "--no-nanny", env=env)

    def _start(self, *arguments, env=None):
        env = {**self.env, **(env or {})}
        return self.project.spawn(DASK, *arguments, *LOOPBACK, *self.options, cwd=self.elsewhere, env=env)


class SlowLink:
    """Forwards a port to a scheduler's, with a delay each way."""

    def __init__(self, address, round_trip_s):
        self._port, self._delay, self._writers = int(address.rpartition(":")[2]), round_trip_s / 2, set()
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._serve, "127.0.0.1", 0))
        port = self._server.sockets[0].getsockname()[1]
        self.overrides = ("cluster=remote", f"cluster.address=tcp://127.0.0.1:{port}")
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def cut(self):
        """Break the connections that are open now."""
        self._loop.call_soon_threadsafe(lambda: [writer.close() for writer in self._writers])

    def close(self):
        self._loop.call_soon_threadsafe(self._server.close)
        self.cut()

    async def _serve(self, near_reader, near_writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers |= {near_writer, far_writer}
        await asyncio.gather(self._pipe(near_reader, far_writer), self._pipe(far_reader, near_writer))
        self._writers -= {near_writer, far_writer}

    async def _pipe(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(2**20):
                self._loop.call_later(
                    self._delay, lambda data=data: writer.is_closing() or writer.write(data)
                )
        await asyncio.sleep(2 * self._delay)
        writer.close()
