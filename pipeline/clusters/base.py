"""What a run needs of a cluster, and what a cluster may know of the run's workers."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client

CLOSE_S = 3


@dataclass(eq=False)
class Worker:
    """A Dask worker that is connected now."""

    address: str
    name: str
    label: str  # For messages.
    slots: int = 0  # How many tasks it runs at a time; 0 until it has been greeted.
    node: str | None = None  # Its machine, as the job queue calls it.
    running: int = 0  # Slots in use.
    owed: int = 0  # Batches whose rows have not arrived, be they running or not.
    has_answered: bool = False
    ailment: str | None = None  # Why it is set aside.
    is_dismissed: bool = False  # Its cluster is ending it, so it must get no batch.

    @property
    def is_usable(self) -> bool:
        return not (self.ailment or self.is_dismissed)


class Cluster:
    # Ends the message about a task whose workers keep dying.
    advice = "if it exhausts the machine's memory, lower limits.memory_mb"

    def connect(self) -> Client:
        """A new client. It is asked for again if the connection breaks."""
        raise NotImplementedError

    def tend(self, workers: Collection[Worker], more_slots: int) -> None:
        """Called often, and must not block. Raises `InputError` once no usable worker can be expected.

        The work that waits could use `more_slots` beyond those that are running.
        """
        raise NotImplementedError

    def close(self) -> None:
        """End whatever was started."""


def first_if_all_sick(workers: Collection[Worker]) -> Worker | None:
    """None while any is sound, or has rows to deliver."""
    if workers and all(worker.ailment and not worker.owed for worker in workers):
        return next(iter(workers))
    return None


def close_quietly(thing: Any) -> None:
    with suppress(Exception):  # The rows are stored by now, and a cluster that is gone cannot be closed.
        thing.close(timeout=CLOSE_S)
