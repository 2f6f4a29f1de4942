"""A cluster whose Dask scheduler runs in the driver's own process."""

import logging
from typing import Any

import distributed
from distributed import Client, Security, SpecCluster

from pipeline.clusters.base import Cluster, close_quietly
from pipeline.messages import first_line
from solvers import RunError


class _Scheduler(distributed.Scheduler):
    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        """Start none. Even without a dashboard, Dask would open a port that shows tasks and logs to anybody.

        Dask has no option for this, so we override a method that it does not document.
        """


class _Worker(distributed.Worker):
    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        """Start none, as for the scheduler."""


class InProcessCluster(Cluster):
    def __init__(self, scheduler: dict[str, Any], security: Security, worker: dict[str, Any] | None) -> None:
        """`scheduler` and `worker` are Dask's options. If `worker` is given, one runs in this process too."""
        shared = {"security": security, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        kind = distributed.Scheduler if scheduler.get("dashboard") else _Scheduler
        try:
            self._dask = SpecCluster(
                scheduler={"cls": kind, "options": {**shared, **scheduler}},
                workers={"local": {"cls": _Worker, "options": {**worker, **shared}}} if worker else {},
                security=security,
                silence_logs=logging.CRITICAL,
            )
        except (OSError, RuntimeError, ValueError) as error:
            reason = first_line(error.__cause__ or error)
            raise RunError(f"cluster: cannot start the scheduler: {reason}") from error
        self.address: str = self._dask.scheduler_address

    def connect(self) -> Client:
        return Client(self._dask, set_as_default=False)

    def close(self) -> None:
        close_quietly(self._dask)
