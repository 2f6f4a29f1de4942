"""Where finished rows go."""

from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa

from pipeline.driver.interrupts import Interrupts
from pipeline.driver.progress import Progress
from pipeline.store.writer import Writer


class Sink:
    def __init__(self, writer: Writer, progress: Progress, interrupts: Interrupts) -> None:
        self.writer, self.progress, self._interrupts = writer, progress, interrupts
        self.machines: dict[str, dict[str, Any]] = {}
        self.on_new_machine: Callable[[], None] = lambda: None

    def accept(self, rows: pa.RecordBatch, machine: dict[str, Any], notices: Iterable[str] = ()) -> None:
        if machine["host"] not in self.machines:
            self.machines[machine["host"]] = machine
            self.on_new_machine()
        self.writer.add(rows)
        self.progress.add(rows)
        for notice in notices:
            self.progress.say_once(notice)

    def poll(self) -> None:
        """Raises to stop the run."""
        self._interrupts.poll()
        self.writer.raise_failure()

    def tick(self, slots: int, setting_up: Iterable[str] = ()) -> None:
        """Called several times a second, with the slow imports and compilations under way."""
        self.poll()
        self.progress.tick(slots, sorted(set(setting_up)))
