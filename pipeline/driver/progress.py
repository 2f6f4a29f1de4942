"""Show how a run is going: a progress bar on a terminal or in a notebook, and plain lines elsewhere."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from pipeline.driver.progress_bars import open_bar
from pipeline.messages import say, warn
from pipeline.store.schema import ANSWERS
from solvers import Status

if TYPE_CHECKING:
    import pyarrow as pa

FIRST_LINE_S, LONGEST_SILENCE_S = 5.0, 60.0
RATE_WINDOW_S, REDRAW_S = 120.0, 0.25
# The time left is shown once the rate was measured on this share of the tasks left, or for this long.
ENOUGH_SHARE, ENOUGH_S = 0.05, 30.0
# Different messages of one solver and status that are shown; the rest are only counted.
FAILURES_SHOWN = 5


def by_status(counts: Counter[Any]) -> str:
    return ", ".join(f"{counts[status]:,} {status}" for status in Status if counts[status])


def duration(seconds: float) -> str:
    minutes, hours = int(seconds) // 60 % 60, int(seconds) // 3600
    return f"{hours}:{minutes:02d}:{int(seconds) % 60:02d}"


class Progress:
    def __init__(self, total: int) -> None:
        self.counts: Counter[str] = Counter()
        self.total = total
        self._started = time.monotonic()
        self._history = deque([(self._started, 0)])
        self._line_due = self._started + FIRST_LINE_S
        self._drawn = 0.0
        self._has_compiled = False
        self._shown: dict[tuple[str, str], set[str]] = defaultdict(set)
        self._said: set[str] = set()
        self._bar = open_bar(total)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def add(self, rows: "pa.RecordBatch") -> None:
        statuses = rows["status"].to_pylist()
        self.counts.update(statuses)
        if all(status in ANSWERS for status in set(statuses) - {Status.UNCHECKED}) and (
            Status.UNCHECKED not in statuses or not any(rows["message"].to_pylist())
        ):
            return
        details = (rows[name].to_pylist() for name in ("solver", "instance", "message"))
        for status, solver, instance, message in zip(statuses, *details, strict=True):
            if status not in ANSWERS or (status == Status.UNCHECKED and message):
                self._report(status, solver, instance, message.partition("\n")[0][:300])

    def tick(self, slots: int, setting_up: list[str]) -> None:
        """`slots` tasks can run at a time, and `setting_up` names the imports and compilations under way."""
        now, done = time.monotonic(), self.counts.total()
        if setting_up or not slots:  # Such time says nothing of the rate.
            self._history = deque([(now, done)])
        elif done > self._history[-1][1] and now > self._history[-1][0] + 0.5:
            self._history.append((now, done))
            while len(self._history) > 10 and self._history[0][0] < now - RATE_WINDOW_S:
                self._history.popleft()
        if not self._has_compiled and any(step.startswith("compiling solvers.") for step in setting_up):
            self._has_compiled = True
            self._tell(say, "compiling the solvers; later runs find them in a cache")
        if self._bar and now > self._drawn + REDRAW_S:
            self._drawn = now
            self._bar.update(done, self.total, self._state(slots, setting_up))
        elif not self._bar and now > self._line_due:
            self._line_due = now + min(max(FIRST_LINE_S, self.elapsed / 10), LONGEST_SILENCE_S)
            say(f"{done:,}/{self.total:,} tasks: {self._state(slots, setting_up)}")

    def say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._tell(warn, message)

    def close(self) -> None:
        if self._bar:
            self._bar.close(self.counts.total(), by_status(self.counts))

    def _state(self, slots: int, setting_up: list[str]) -> str:
        since, done_then = self._history[0]
        seconds, done = time.monotonic() - since, self.counts.total() - done_then
        left = self.total - self.counts.total()
        parts = [by_status(self.counts), *setting_up[:2]]
        if not slots:
            parts.append("waiting for workers")
        elif done and (done > ENOUGH_SHARE * left or seconds > ENOUGH_S):
            parts.append(f"{duration(left * seconds / done)} left")
        return "; ".join(filter(None, parts)) or "starting"

    def _report(self, status: str, solver: str, instance: str, message: str) -> None:
        shown = self._shown[solver, status]
        if message in shown or len(shown) >= FAILURES_SHOWN:
            if status != Status.UNCHECKED and message not in shown:
                self.say_once(f"further {status} rows of {solver} are only counted; see optsweep status")
        else:
            shown.add(message)
            self._tell(warn, f"{status}: {solver} on {instance}: {message}")

    def _tell(self, send: Callable[[str], None], message: str) -> None:
        with self._bar.hidden() if self._bar else nullcontext():
            send(message)
