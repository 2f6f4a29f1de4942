"""The time, memory and threads that one solve may use."""

import math
import shutil
import tempfile
import time
import weakref
from dataclasses import dataclass, field
from pathlib import Path

MAX_TRACE_POINTS = 512
# A full trace is thinned to one point for each of this many equal steps of time, and as many logarithmic
# steps.
TRACE_STEPS, STEPS_AN_OCTAVE = 128, 8

TracePoint = tuple[float, float | None, float | None]  # Seconds, objective, bound.


def clock() -> float:
    """Seconds on the clock that `Budget.deadline` and the kernels' `now` share."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@dataclass
class Budget:
    """The limits of one solve. A solver with a parameter `budget` gets one. Its clock starts when it is made.

    Parameters:
        time_s: The seconds that the solve may take. `remaining` and `expired` tell how it stands.
        memory_mb: The memory that it may add to its process.
        threads: The number of threads that it may use.

    Example:
        def search(seed, budget):
            rng, best = random.Random(seed), math.inf
            while not budget.expired():
                if (value := rng.random()) < best:
                    best = value
                    budget.record(objective=best)
            return best
    """

    time_s: float = math.inf
    memory_mb: float = math.inf
    threads: int = 1
    trace: list[TracePoint] = field(default_factory=list, init=False)
    _started: float = field(default_factory=clock, init=False, repr=False)
    _scratch: Path | None = field(default=None, init=False, repr=False)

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
            self.trace[1:] = _thinned(self.trace[1:])
        self.trace.append((self.elapsed() if at is None else float(at), finite(objective), finite(bound)))

    def scratch(self) -> Path:
        """An empty folder for this solve alone. It is removed afterwards."""
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(prefix="optsweep-"))
            weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        return self._scratch


def _thinned(points: list[TracePoint]) -> list[TracePoint]:
    """Keep the last objective and bound of each step of time. The early steps are the shortest."""
    end = max(point[0] for point in points)
    kept: dict[tuple[int, int], TracePoint] = {}
    for at, objective, bound in points:
        share = at / end if 0 < at <= end < math.inf else 0.0
        early = math.floor(STEPS_AN_OCTAVE * math.log2(share)) if share else -TRACE_STEPS
        step = (int(TRACE_STEPS * share), max(early, -TRACE_STEPS))
        _, last_objective, last_bound = kept.get(step, (at, None, None))
        kept[step] = (
            at,
            last_objective if objective is None else objective,
            last_bound if bound is None else bound,
        )
    return list(kept.values())


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
