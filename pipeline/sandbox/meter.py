"""Measure one solver call: wall time, CPU time and peak memory, without compilation."""

import ctypes
import os
import resource
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from solvers import Budget
from solvers.hosting import MB, clock

# Once the process has grown this much, freed memory goes back to the system, or a peak could hide in it.
TRIM_ABOVE_BYTES = MB


class Memory:
    """This process's resident memory and its high-water mark. Only Linux can reset the mark.

    Memory grows only by page faults. Most tiny solves have none, and then /proc need not be read.
    """

    def __init__(self) -> None:
        self._status = self._reset = -1
        with suppress(OSError):
            self._status = os.open("/proc/self/status", os.O_RDONLY)
            self._reset = os.open("/proc/self/clear_refs", os.O_WRONLY)
        self._faults = -1
        self._resident = self._settled = 0

    def restart(self) -> int:
        """Reset the mark, and return the resident bytes."""
        faults = _page_faults()
        if faults != self._faults:
            if self._reset >= 0:
                os.write(self._reset, b"5")
            self._faults, self._resident = faults, self._read()
        return self._resident

    def peak(self) -> int:
        """The most resident bytes since `restart`."""
        return self._resident if _page_faults() == self._faults else self._read()

    def _read(self) -> int:
        if self._reset < 0:
            import psutil

            return int(psutil.Process().memory_info().rss)
        text = os.pread(self._status, 8192, 0)
        start = text.index(b"VmHWM:") + 6
        return int(text[start : text.index(b"kB", start)]) * 1024

    def settle(self) -> int:
        """`restart`, after giving back what earlier steps have freed."""
        self._settled = min(self._settled, self.restart())
        if self._resident > self._settled + TRIM_ABOVE_BYTES:
            with suppress(AttributeError):
                ctypes.CDLL(None).malloc_trim(0)
            self._faults = -1
            self._settled = self.restart()
        return self._resident

    def close(self) -> None:
        for descriptor in (self._status, self._reset):
            if descriptor >= 0:
                os.close(descriptor)


class Meter:
    """`announce(compiling, resident_bytes)` is called whenever the clock starts or pauses."""

    def __init__(self) -> None:
        self.memory = Memory()
        self._budget: Budget | None = None
        self._listener: Any = None
        self._depth = 0

    def start(self, budget: Budget, announce: Callable[[bool, int], None]) -> None:
        if self._listener is None and "numba" in sys.modules:
            self._listen_to_numba()
        self._announce, self._added, self._depth = announce, 0, 0
        self._baseline = self.memory.settle()
        budget._started = clock()
        announce(False, self._baseline)
        self._budget = budget
        self._cpu_started = _cpu_seconds()
        budget._started = clock()

    def stop(self) -> tuple[float, float, float]:
        """Return time_s, cpu_s and peak_mb."""
        assert self._budget is not None
        elapsed, cpu = self._budget.elapsed(), _cpu_seconds() - self._cpu_started
        self._budget = None
        added = max(self._added, self.memory.peak() - self._baseline)
        return elapsed, cpu, added / MB

    def close(self) -> None:
        self.memory.close()
        if self._listener is not None:
            from numba.core import event

            event.unregister("numba:compiler_lock", self._listener)

    def _pause(self) -> None:
        self._depth += 1
        if self._budget is not None and self._depth == 1:
            self._added = max(self._added, self.memory.peak() - self._baseline)
            self._paused = clock(), _cpu_seconds(), self.memory.restart()
            self._announce(True, self._paused[2])

    def _resume(self) -> None:
        self._depth -= 1
        if self._budget is not None and self._depth == 0:
            wall, cpu, resident = self._paused
            self._baseline += self.memory.restart() - resident
            self._budget._started += clock() - wall
            self._cpu_started += _cpu_seconds() - cpu
            self._announce(False, self._baseline)

    def _listen_to_numba(self) -> None:
        """Numba holds this lock while it compiles a function or loads one from its cache."""
        from numba.core import event

        methods = {"on_start": lambda *_: self._pause(), "on_end": lambda *_: self._resume()}
        self._listener = type("Pauser", (event.Listener,), methods)()
        event.register("numba:compiler_lock", self._listener)


def _page_faults() -> int:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    # A kernel that counts none gets a number that never repeats.
    return usage.ru_minflt + usage.ru_majflt or time.monotonic_ns()


def _cpu_seconds() -> float:
    """Of this process and of the children that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime
