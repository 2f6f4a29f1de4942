"""Show how a run is going: a live bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections import Counter, deque
from typing import TYPE_CHECKING, Any

from pipeline.messages import printable, say
from solvers import Status

if TYPE_CHECKING:
    import pyarrow as pa

ANSWERS = (Status.OPTIMAL, Status.FEASIBLE, Status.INFEASIBLE, Status.UNBOUNDED, Status.UNCHECKED)
FIRST_LINE_S, LONGEST_SILENCE_S = 5.0, 60.0
RATE_WINDOW_S = 120.0
# Failures of one solver and status shown one by one; later ones are only counted.
FAILURES_SHOWN = 5


def by_status(counts: Counter[Any]) -> str:
    return ", ".join(f"{counts[status]:,} {status}" for status in Status if counts[status])


def duration(seconds: float) -> str:
    minutes, hours = int(seconds) // 60 % 60, int(seconds) // 3600
    return f"{hours}:{minutes:02d}:{int(seconds) % 60:02d}"


class Progress:
    def __init__(self, total: int) -> None:
        self.counts: Counter[str] = Counter()
        self._total = total
        self._started = time.monotonic()
        self._history = deque([(self._started, 0)])
        self._line_due = self._started + FIRST_LINE_S
        self._shown: Counter[tuple[str, str]] = Counter()
        self._bar: Any = None
        if sys.stderr.isatty():
            self._start_bar()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def add(self, rows: "pa.RecordBatch") -> None:
        statuses = rows["status"].to_pylist()
        self.counts.update(statuses)
        for index, status in enumerate(statuses):
            if status not in ANSWERS:
                self._report_failure(
                    status, *(rows[name][index].as_py() for name in ("solver", "instance", "message"))
                )

    def tick(self, slots: int) -> None:
        now, done = time.monotonic(), self.counts.total()
        if done > self._history[-1][1] and now > self._history[-1][0] + 0.5:
            self._history.append((now, done))
            while len(self._history) > 10 and self._history[0][0] < now - RATE_WINDOW_S:
                self._history.popleft()
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, description=self._state(slots))
        elif now > self._line_due:
            self._line_due = now + min(max(FIRST_LINE_S, self.elapsed / 10), LONGEST_SILENCE_S)
            say(f"{done:,}/{self._total:,} tasks: {self._state(slots)}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _state(self, slots: int) -> str:
        done = self.counts.total()
        since, done_then = self._history[0]
        parts = [by_status(self.counts) or "starting"]
        if not slots:
            parts.append("waiting for workers")
        elif done > done_then:
            rate = (done - done_then) / (time.monotonic() - since)
            parts.append(f"{duration((self._total - done) / rate)} left")
        return "; ".join(parts)

    def _report_failure(self, status: str, solver: str, instance: str, message: str) -> None:
        self._shown[solver, status] += 1
        if self._shown[solver, status] <= FAILURES_SHOWN:
            self._say(f"{status}: {solver} on {instance}: {message.partition(chr(10))[0][:300]}")
        elif self._shown[solver, status] == FAILURES_SHOWN + 1:
            self._say(f"further {status} rows of {solver} are only counted; see optsweep status")

    def _say(self, message: str) -> None:
        if self._bar:
            self._bar.console.print(printable(message), markup=False, highlight=False, emoji=False)
        else:
            say(message)

    def _start_bar(self) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.BarColumn(bar_width=20),
            progress.MofNCompleteColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(file=sys.stderr),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._bar.add_task("starting", total=self._total)
        self._bar.start()
