"""Enforce the time and memory limits of a sandbox's present step, for it and all that it has started."""

import os
import select
import signal
import time
from contextlib import suppress

from pipeline.protocol.shared_status import IDLE, PAUSE_S, ExitReport, Phase, SharedStatus
from pipeline.sandbox.measuring import processes
from solvers.hosting import MB, clock

TICK_S, LONGEST_TICK_S = 0.025, 0.25
# A long step is sampled less often, but often enough to catch memory that grows at this rate.
BYTES_A_SECOND = 10 * 2**30
WORKER_PIPE = 0
# Finding which pages several processes share is slow, so it may take at most this share of the time.
MEASURING_SHARE = 0.05


class LimitEnforcer:
    def __init__(self, status: SharedStatus, sandbox: int) -> None:
        self._status, self._sandbox = status, sandbox
        self._exceeded: tuple[str, Phase, float | None] | None = None
        self._measured = IDLE
        self._added = self._last_added = self._most_added = 0
        self._next_measure = 0.0
        self._last_childless: tuple[Phase, int] | None = None  # The step, and the sandbox's CPU time then.

    def beat(self) -> None:
        """Write a heartbeat, whose gaps reveal a suspension.

        It has its own thread, so that nothing delays it.
        """
        while True:
            self._status.beat(clock())
            time.sleep(PAUSE_S / 4)

    def enforce(self) -> None:
        """Kill the sandbox once it exceeds a limit, or the worker asks for that or is gone."""
        tick_s = TICK_S
        while not self._exceeded and not select.select([WORKER_PIPE], [], [], tick_s)[0]:
            phase = self._status.phase()
            if phase.doing and (exceeded := self._exceeded_limit(phase)) and self._status.phase() == phase:
                self._exceeded = exceeded
            safe_s = (phase.memory_mb * MB - self._added) / BYTES_A_SECOND
            tick_s = max(TICK_S, min((clock() - phase.started) / 20, safe_s, LONGEST_TICK_S))
            tick_s = tick_s if phase.doing else 2 * TICK_S
        with suppress(OSError):
            os.kill(self._sandbox, signal.SIGKILL)

    def ending(self, exit_code: int) -> ExitReport:
        limit, phase, added_mb = self._exceeded or (None, self._status.phase(), None)
        return ExitReport(exit_code, limit, phase, max(0.0, self._now(phase) - phase.started), added_mb, None)

    def _exceeded_limit(self, phase: Phase) -> tuple[str, Phase, float | None] | None:
        if self._now(phase) > phase.deadline:
            return "time", phase, None
        is_due = phase.resident_bytes >= 0 and clock() > phase.started + TICK_S
        self._added = self._added_bytes(phase) if is_due else 0
        if self._added > phase.memory_mb * MB:
            return "memory", phase, self._added / MB
        return None

    def _now(self, phase: Phase) -> float:
        """The clock, without the suspensions during this step."""
        return clock() - (self._status.suspended_s() - phase.suspended_s)

    def _added_bytes(self, phase: Phase) -> int:
        cpu_ns = processes.cpu_ns(self._sandbox)
        if self._last_childless == (phase, cpu_ns):  # It has not run, so it has neither grown nor forked.
            return self._added
        tree = processes.descendants(os.getpid())
        self._last_childless = (phase, cpu_ns) if cpu_ns and len(tree) < 2 else None
        if len(tree) < 2:
            return processes.resident_bytes(self._sandbox) - phase.resident_bytes
        if tree[-1] == self._status.solver_pid():
            # The fork has no child. Its copies of the sandbox's pages are not memory that the task has added.
            return processes.resident_bytes(tree[-1]) - phase.resident_bytes
        if phase != self._measured:
            self._measured, self._last_added, self._most_added = phase, 0, 0
        if (started := clock()) > self._next_measure:
            added = sum(map(processes.proportional_bytes, tree)) - phase.resident_bytes
            self._next_measure = started + min((clock() - started) / MEASURING_SHARE, 1.0)
            # A process that is being started counts twice for an instant, so a figure must be seen twice.
            self._most_added, self._last_added = max(self._most_added, min(added, self._last_added)), added
            self._status.write_peak(phase, self._most_added)
        return self._most_added
