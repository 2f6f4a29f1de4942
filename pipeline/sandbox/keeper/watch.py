"""Hold a sandbox, with all that it has started, to the limits of the step on its board."""

import os
import select
import signal
import time
from contextlib import suppress

from pipeline.protocol.board import IDLE, Board, Ending, Phase
from pipeline.sandbox import processes
from solvers.hosting import MB, clock

TICK_S = 0.025
LIFELINE = 0
# Telling which pages the processes of a tree share is slow, so it gets at most this share of the time.
MEASURING_SHARE = 0.05


class Watch:
    def __init__(self, board: Board, sandbox: int) -> None:
        self._board, self._sandbox = board, sandbox
        self._breach: tuple[str, Phase, float | None] | None = None
        self._measured = IDLE
        self._last_added = self._most_added = 0
        self._next_measure = 0.0

    def beat(self) -> None:
        """Show that time passes for this job. It has a thread to itself, so that nothing else delays it."""
        while True:
            self._board.beat(clock())
            time.sleep(4 * TICK_S)

    def enforce(self) -> None:
        """Kill the sandbox once it breaks a limit or the lifeline is cut."""
        while not self._breach and not select.select([LIFELINE], [], [], TICK_S)[0]:
            phase = self._board.phase()
            if phase.doing and (breach := self._breach_of(phase)) and self._board.phase() == phase:
                self._breach = breach
        with suppress(OSError):
            os.kill(self._sandbox, signal.SIGKILL)

    def ending(self, exit_code: int) -> Ending:
        limit, phase, added_mb = self._breach or (None, self._board.phase(), None)
        return Ending(exit_code, limit, phase, max(0.0, self._now(phase) - phase.started), added_mb, None)

    def _breach_of(self, phase: Phase) -> tuple[str, Phase, float | None] | None:
        if self._now(phase) > phase.deadline:
            return "time", phase, None
        is_due = phase.resident_bytes >= 0 and clock() > phase.started + TICK_S
        if is_due and (added_mb := self._added_bytes(phase) / MB) > phase.memory_mb:
            return "memory", phase, added_mb
        return None

    def _now(self, phase: Phase) -> float:
        """The clock, without the suspensions during this step."""
        return clock() - (self._board.suspended_s() - phase.suspended_s)

    def _added_bytes(self, phase: Phase) -> int:
        tree = processes.descendants(os.getpid())
        if len(tree) < 2:
            return processes.resident_bytes(self._sandbox) - phase.resident_bytes
        if phase != self._measured:
            self._measured, self._last_added, self._most_added = phase, 0, 0
        if (started := clock()) > self._next_measure:
            added = sum(map(processes.proportional_bytes, tree)) - phase.resident_bytes
            self._next_measure = started + min((clock() - started) / MEASURING_SHARE, 1.0)
            # A process that is being started counts twice for an instant, so a figure must be seen twice.
            self._most_added, self._last_added = max(self._most_added, min(added, self._last_added)), added
            self._board.note_peak(phase, self._most_added)
        return self._most_added
