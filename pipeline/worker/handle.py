"""A long-lived solver process, seen from the worker: started, watched, and killed at a hard limit."""

import fcntl
import math
import os
import pickle
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import psutil

from pipeline.protocol import LENGTH, PHASE, ROW, SOLVING, Phase, Row
from pipeline.tasks import Limits, Workspace
from solvers.hosting import INSTALL_ROOT, MB, clock

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS",
)  # fmt: skip
TICK_S = 0.025
DESCENDANTS_EVERY_S = 0.25
# A process that has grown this much since its first batch is replaced, so that leaks do not add up.
MOST_GROWTH_BYTES = 1024 * MB


def grace_s(time_s: float) -> float:
    """How long past its limit a solver may take to hand over its best answer."""
    return min(1.0 + 0.1 * time_s, 30.0)


@dataclass
class Report:
    """What came of one request."""

    was_idle: bool  # The process had served before, so it may have died while it waited.
    rows: list[Row] = field(default_factory=list)
    replies: dict[int, Any] = field(default_factory=dict)  # Events other than rows and phases, by kind.
    phase: Phase | None = None  # The step under way, if any.
    ending: str | None = None  # "time", "memory", "died" or "stopped"; None if the process lives on.
    exit_code: int | None = None  # Negative for a signal; None if the keeper was killed too.
    ended_at: float = 0.0
    added_mb: float | None = None


class Child:
    def __init__(self, workspace: Workspace, threads: int) -> None:
        self.alive = True
        self._workspace: Workspace | None = workspace
        self._runner: psutil.Process | None = None
        self._descendants: list[psutil.Process] = []
        self._descendants_at = 0.0
        self._first_resident = 0
        self._spool = _anonymous_file()
        self._offset = 0
        self._lifeline, their_lifeline = socket.socketpair()
        channel, their_channel = socket.socketpair()
        self._channel = Connection(channel.detach())
        descriptors = (their_lifeline.fileno(), their_channel.fileno(), self._spool)
        scratch = tempfile.mkdtemp(prefix="optsweep-")
        keeper = str(INSTALL_ROOT / "pipeline" / "sandbox" / "keeper.py")
        with their_lifeline, their_channel:
            self._keeper = subprocess.Popen(
                [sys.executable, "-P", keeper, *map(str, descriptors), scratch, str(INSTALL_ROOT)],
                pass_fds=descriptors,
                stdin=subprocess.DEVNULL,
                stdout=2,  # Standard output is for tables.
                env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(threads))},
                start_new_session=True,  # Ctrl-C is for the driver to handle.
            )

    def ask(self, request: Any, limits: Callable[[int], Limits], go_on: Callable[[Report], bool]) -> Report:
        """Send a request and watch it to its end.

        `limits` gives those of the task with an index. `go_on` is asked at each tick.
        """
        report = Report(was_idle=self._workspace is None)
        try:
            if self._workspace is not None:
                self._channel.send(self._workspace)
                self._workspace = None
                while not self._channel.poll(TICK_S):
                    if not go_on(report):
                        return self._end(report, "stopped")
                self._runner = psutil.Process(self._channel.recv())
            self._channel.send(request)
            while not self._channel.poll(TICK_S):
                self._read_events(report)
                if ending := self._breach(report, limits) or (None if go_on(report) else "stopped"):
                    return self._end(report, ending)
            resident = self._channel.recv()
        except (EOFError, OSError, psutil.NoSuchProcess):
            return self._end(report, "died")
        self._read_events(report)
        os.ftruncate(self._spool, 0)
        self._offset = 0
        self._first_resident = self._first_resident or resident
        if resident > self._first_resident + MOST_GROWTH_BYTES:
            self.close()
        return report

    def close(self) -> int | None:
        """Kill the process with all it has started, and return how it ended."""
        exit_code = self._kill()
        if self._spool >= 0:
            os.close(self._spool)
            self._spool = -1
        return exit_code

    def _kill(self) -> int | None:
        if not self.alive:
            return None
        self.alive = False
        exit_code = None
        with self._lifeline, suppress(OSError, ValueError):
            self._lifeline.shutdown(socket.SHUT_WR)
            exit_code = int(self._lifeline.recv(32))
        self._channel.close()
        self._keeper.wait()
        return exit_code

    def _end(self, report: Report, ending: str) -> Report:
        accused = report.phase
        report.ending, report.ended_at = ending, clock()
        if ending == "died":
            with suppress(subprocess.TimeoutExpired):  # Its own exit code is wanted, not that of our kill.
                self._keeper.wait(2)
        report.exit_code = self._kill()
        self._read_events(report)
        if ending in ("time", "memory") and report.phase is not accused:
            report.ending = "stopped"  # The step ended just in time, and the next is not to blame.
        self.close()
        return report

    def _read_events(self, report: Report) -> None:
        size = os.fstat(self._spool).st_size - self._offset
        data = memoryview(os.pread(self._spool, size, self._offset))
        position, phase, changed = 0, None, False
        while position + LENGTH.size <= len(data):
            start = position + LENGTH.size
            end = start + LENGTH.unpack_from(data, position)[0]
            if end > len(data):
                break
            kind, payload = pickle.loads(data[start:end])
            position, changed = end, True
            phase = payload if kind == PHASE else None
            if kind == ROW:
                report.rows.append(payload)
            elif kind != PHASE:
                report.replies[kind] = payload
        self._offset += position
        if changed:
            report.phase = Phase(*phase) if phase else None

    def _breach(self, report: Report, limits_of: Callable[[int], Limits]) -> str | None:
        if self._keeper.poll() is not None:  # The socket stays open while a fork of the solver lives.
            return "died"
        phase = report.phase
        if phase is None:
            return None
        limits = limits_of(len(report.rows))
        grace = grace_s(limits.time_s or math.inf) if phase.doing == SOLVING else 0.0
        if clock() > phase.deadline + grace:
            return "time"
        if limits.memory_mb and phase.resident_bytes >= 0:
            ceiling = phase.resident_bytes + limits.memory_mb * MB
            resident = self._resident(phase, ceiling)
            if resident > ceiling:
                report.added_mb = (resident - phase.resident_bytes) / MB
                return "memory"
        return None

    def _resident(self, phase: Phase, ceiling: float) -> int:
        """Of the solver process and of all that it has started."""
        assert self._runner is not None
        total = self._runner.memory_info().rss
        if clock() > max(phase.started, self._descendants_at) + DESCENDANTS_EVERY_S:
            family = psutil.Process(self._keeper.pid).children(recursive=True)
            self._descendants = [process for process in family if process != self._runner]
            self._descendants_at = clock()
        rough = total + sum(_bytes(process, shared=True) for process in self._descendants)
        if rough <= ceiling:
            return int(rough)
        # Forks share most of their pages with their parent. Telling which is slow, so it is done only now.
        return int(total + sum(_bytes(process, shared=False) for process in self._descendants))


def _bytes(process: psutil.Process, shared: bool) -> int:
    try:
        return int(process.memory_info().rss if shared else process.memory_full_info().uss)
    except psutil.Error:  # It has ended.
        return 0


def _anonymous_file() -> int:
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("optsweep-spool")
    else:
        descriptor, name = tempfile.mkstemp()
        os.unlink(name)
    fcntl.fcntl(descriptor, fcntl.F_SETFL, os.O_APPEND)  # So that writing starts anew after a truncation.
    return descriptor
