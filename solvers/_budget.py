"""The time, memory and threads that one solve may use."""

import math
import time
from dataclasses import dataclass, field

MAX_TRACE_POINTS = 512


def clock() -> float:
    """Seconds on the clock that `Budget.deadline` and the kernels' `now` share."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@dataclass
class Budget:
    """Limits of one solve. Its clock starts when it is made."""

    time_s: float = math.inf
    memory_mb: float = math.inf
    threads: int = 1
    trace: list[tuple[float, float | None, float | None]] = field(default_factory=list, init=False)
    _started: float = field(default_factory=clock, init=False, repr=False)

    @property
    def deadline(self) -> float:
        return self._started + self.time_s

    def elapsed(self) -> float:
        return clock() - self._started

    def remaining(self) -> float:
        return max(0.0, self.deadline - clock())

    def expired(self) -> bool:
        return clock() >= self.deadline

    def record(
        self, *, objective: float | None = None, bound: float | None = None, at: float | None = None
    ) -> None:
        """Add a point to the trace that reports plot, at `at` seconds from the start (default: now)."""
        if len(self.trace) >= MAX_TRACE_POINTS:
            del self.trace[1::2]
        self.trace.append((self.elapsed() if at is None else float(at), finite(objective), finite(bound)))


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
