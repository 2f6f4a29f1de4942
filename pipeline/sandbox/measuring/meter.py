"""Measure one solver call: wall time, CPU time and peak memory, without compilation or suspensions."""

import sys
from resource import RUSAGE_CHILDREN, RUSAGE_SELF, getrusage, struct_rusage
from typing import Any

from pipeline.sandbox.measuring import processes
from pipeline.sandbox.measuring.memory import Memory
from pipeline.sandbox.steps import Steps
from solvers import Budget
from solvers.hosting import MB, clock, start_clock

# Numba holds this while it compiles a function or loads one from its cache.
_COMPILER_LOCK = "numba:compiler_lock"
# The monitor looks at no call that is shorter than this, and no suspension fits into one.
BRIEF_S = 0.02

Measures = tuple[float | None, float | None, float | None]  # time_s, cpu_s, peak_mb
UNMEASURED = (None, None, None)


class Meter:
    def __init__(self, steps: Steps) -> None:
        self.memory, self.children = Memory(), Children()
        self.suspended_s = 0.0  # During the last call.
        self.steps, self._status = steps, steps.status
        self._budget: Budget | None = None
        self._listener: Any = None

    def start(self, budget: Budget) -> None:
        if self._listener is None and "numba" in sys.modules:
            self._listen_to_numba()
        self._added = self._depth = 0
        usage = getrusage(RUSAGE_SELF)
        if not self.memory.is_settled(usage):
            self.memory.settle()
            usage = getrusage(RUSAGE_SELF)
        self._baseline, self._suspended_before = self.memory.resident, self._status.suspended_s()
        self._cpu_started = usage.ru_utime + usage.ru_stime + self.children.cpu_s(usage)
        self._announced = clock()
        self.steps.solving(budget, self._announced, self._suspended_before, self._baseline)
        self._budget, self._started = budget, clock()
        start_clock(budget, self._started)

    def stop(self) -> Measures:
        elapsed, usage = clock() - self._started, getrusage(RUSAGE_SELF)
        self._budget, self.suspended_s = None, 0.0
        cpu_s = usage.ru_utime + usage.ru_stime + self.children.cpu_s(usage) - self._cpu_started
        added = max(self._added, self.memory.peak(usage) - self._baseline)
        if elapsed > BRIEF_S:
            added = max(added, self._status.peak(since=self._announced))
            self.suspended_s = min(self._status.suspended_s() - self._suspended_before, elapsed)
        return elapsed - self.suspended_s, max(0.0, cpu_s), added / MB

    def close(self) -> None:
        if self._listener is not None:
            from numba.core import event

            event.unregister(_COMPILER_LOCK, self._listener)

    def _pause(self) -> None:
        if self._budget is None:
            return
        self._depth += 1
        if self._depth == 1:
            usage = getrusage(RUSAGE_SELF)
            self._added = max(self._added, self.memory.peak(usage) - self._baseline)
            self._paused = clock(), usage, self._status.suspended_s(), self.memory.restart()
            self.steps.compiling()

    def _resume(self) -> None:
        if self._budget is None or not self._depth:
            return
        self._depth -= 1
        if self._depth == 0:
            (wall, before, suspended_s, resident), usage = self._paused, getrusage(RUSAGE_SELF)
            self._baseline += self.memory.restart() - resident
            self._suspended_before += self._status.suspended_s() - suspended_s
            self._cpu_started += usage.ru_utime + usage.ru_stime - before.ru_utime - before.ru_stime
            self._started += clock() - wall
            start_clock(self._budget, self._started)
            self.steps.solving(self._budget, self._started, self._suspended_before, self._baseline)

    def _listen_to_numba(self) -> None:
        from numba.core import event

        methods = {"on_start": lambda *_: self._pause(), "on_end": lambda *_: self._resume()}
        self._listener = type("Pauser", (event.Listener,), methods)()
        event.register(_COMPILER_LOCK, self._listener)


class Children:
    """The CPU time of all processes below this one, ended or not."""

    def __init__(self) -> None:
        self.exist = False
        self._activity, self._cpu_s = (-1, -1), 0.0

    def cpu_s(self, usage: struct_rusage) -> float:
        """Given this process's usage just now. Without a page fault or a wait it has started no process."""
        activity = usage.ru_minflt, usage.ru_nvcsw
        if self.exist or activity != self._activity or not usage.ru_minflt:
            self._activity, self.exist, reaped = (
                activity,
                processes.has_children(),
                getrusage(RUSAGE_CHILDREN),
            )
            self._cpu_s = (
                reaped.ru_utime + reaped.ru_stime + (processes.descendants_cpu_s() if self.exist else 0)
            )
        return self._cpu_s
