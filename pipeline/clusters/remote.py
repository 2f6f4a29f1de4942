"""`cluster=remote`: a scheduler that somebody else runs."""

import time
from collections.abc import Collection

from distributed import Client

from pipeline.clusters.base import Cluster, Worker, first_if_all_set_aside
from pipeline.messages import first_line
from solvers import RunError


class Remote(Cluster):
    def __init__(self, address: str, timeout_s: float) -> None:
        self._address, self._timeout_s = address, timeout_s
        self._usable_at = time.monotonic()

    def connect(self) -> Client:
        try:
            return Client(self._address, timeout=self._timeout_s, set_as_default=False)
        except Exception as error:  # Dask raises many kinds, from a bad scheme to a refused certificate.
            cause = f" ({first_line(error.__cause__)})" if error.__cause__ else ""
            raise RunError(
                f"cluster.address: cannot reach a Dask scheduler at {self._address}:"
                f" {first_line(error)}{cause}"
            ) from error

    def update(self, workers: Collection[Worker], more_slots: int) -> None:
        """When all workers are set aside, a new one may be about to join, so wait for `timeout_s`."""
        if not (unusable := first_if_all_set_aside(workers)):
            self._usable_at = time.monotonic()
        elif time.monotonic() > self._usable_at + self._timeout_s:
            raise RunError(
                f"no worker can run the tasks that are left; {unusable.label}: {unusable.set_aside_for}"
            )
