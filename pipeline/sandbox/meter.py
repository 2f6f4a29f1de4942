"""Measure one solver call: wall time, CPU time and peak memory, without compilation or suspensions."""

import resource
import sys
import time
from typing import Any, NamedTuple

from pipeline.sandbox import processes
from pipeline.sandbox.memory import Memory
from pipeline.sandbox.steps import Steps
from solvers import Budget
from solvers.hosting import MB, clock, start_clock

_COMPILER_LOCK = (
    "numba:compiler_lock"  # Numba holds it while it compiles a function or loads one from its cache.
)


class Measures(NamedTuple):
    time_s: float | None = None
    cpu_s: float | None = None
    peak_mb: float | None = None


class Meter:
    def __init__(self, steps: Steps) -> None:
        self.memory = Memory()
        self.left_children = False  # Whether processes were still there after the last call.
        self._steps, self._board = steps, steps.board
        self._budget: Budget | None = None
        self._listener: Any = None

    def start(self, budget: Budget, may_spawn: bool) -> None:
        if self._listener is None and "numba" in sys.modules:
            self._listen_to_numba()
        self._may_spawn, self._added, self._depth = may_spawn, 0, 0
        self._baseline, self._suspended_s = self.memory.settle(), self._board.suspended_s()
        self._announced = clock()
        self._steps.solving(budget, self._announced, self._suspended_s, self._baseline)
        self._budget = budget
        self._cpu_started = self._children_cpu_s() + time.process_time()
        self._started = clock()
        start_clock(budget, self._started)

    def stop(self) -> Measures:
        elapsed, own_cpu_s = clock() - self._started, time.process_time()
        self._budget = None
        cpu_s = own_cpu_s + self._children_cpu_s() - self._cpu_started
        added = max(self._own_peak(), self._board.peak(since=self._announced))
        suspended_s = self._board.suspended_s() - self._suspended_s
        return Measures(max(0.0, elapsed - suspended_s), cpu_s, added / MB)

    def close(self) -> None:
        if self._listener is not None:
            from numba.core import event

            event.unregister(_COMPILER_LOCK, self._listener)

    def _own_peak(self) -> int:
        return max(self._added, self.memory.peak(resource.getrusage(resource.RUSAGE_SELF)) - self._baseline)

    def _children_cpu_s(self) -> float:
        if not self._may_spawn:
            return 0.0
        self.left_children = processes.has_children()
        reaped = resource.getrusage(resource.RUSAGE_CHILDREN)
        return (
            reaped.ru_utime + reaped.ru_stime + (processes.descendants_cpu_s() if self.left_children else 0)
        )

    def _pause(self) -> None:
        if self._budget is None:
            return
        self._depth += 1
        if self._depth == 1:
            self._added = self._own_peak()
            self._paused = clock(), time.process_time(), self._board.suspended_s(), self.memory.restart()
            self._steps.compiling()

    def _resume(self) -> None:
        if self._budget is None or not self._depth:
            return
        self._depth -= 1
        if self._depth == 0:
            wall, cpu, suspended_s, resident = self._paused
            self._baseline += self.memory.restart() - resident
            self._suspended_s += self._board.suspended_s() - suspended_s
            self._cpu_started += time.process_time() - cpu
            self._started += clock() - wall
            start_clock(self._budget, self._started)
            self._steps.solving(self._budget, self._started, self._suspended_s, self._baseline)

    def _listen_to_numba(self) -> None:
        from numba.core import event

        methods = {"on_start": lambda *_: self._pause(), "on_end": lambda *_: self._resume()}
        self._listener = type("Pauser", (event.Listener,), methods)()
        event.register(_COMPILER_LOCK, self._listener)
