"""Where finished rows go."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from pipeline.driver.interrupts import Interrupts
from pipeline.driver.progress import Progress
from pipeline.store.writer import Writer

if TYPE_CHECKING:
    from pipeline.tuning.race.schedule import Race


class Sink:
    def __init__(
        self, writer: Writer, progress: Progress, interrupts: Interrupts, race: "Race | None"
    ) -> None:
        self.race = race
        self.writer, self.progress, self._interrupts = writer, progress, interrupts
        self.machines: dict[str, dict[str, Any]] = {}
        self.on_news: Callable[[], None] = lambda: None  # For the run's record, which a kill must not lose.

    def accept(self, rows: pa.RecordBatch, machine: dict[str, Any], notices: Iterable[str] = ()) -> None:
        if machine["host"] not in self.machines:
            self.machines[machine["host"]] = machine
            self.on_news()
        for notice in notices:
            self.progress.say_once(notice)
        if self.race is None:
            self.store([rows])
            return
        decisions = self.race.decisions
        self.store(self.race.admit(rows))
        self.race.refuse_if_blind()
        if self.race.decisions > decisions:
            self.progress.total = self.progress.counts.total() + self.race.left
            self.on_news()

    def store(self, batches: Iterable[pa.RecordBatch]) -> None:
        for rows in batches:
            self.writer.add(rows)
            self.progress.add(rows)

    def poll(self) -> None:
        """Raises to stop the run."""
        self._interrupts.poll()
        self.writer.raise_failure()

    def tick(self, slots: int, setting_up: Iterable[str] = ()) -> None:
        """Called several times a second, with the slow imports and compilations under way."""
        self.poll()
        self.progress.tick(slots, sorted(set(setting_up)))
