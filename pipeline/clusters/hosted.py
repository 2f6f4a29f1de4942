"""A scheduler in the driver's own process."""

import logging
from typing import Any

import distributed
from distributed import Client, Security, SpecCluster

from pipeline.clusters.base import Cluster, close_quietly
from pipeline.messages import first_line
from solvers import InputError


class _Scheduler(distributed.Scheduler):
    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        """Even with no dashboard, Dask would show its tasks and logs to anybody on a port."""


class _Worker(distributed.Worker):
    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        """Likewise."""


class Hosted(Cluster):
    def __init__(self, scheduler: dict[str, Any], security: Security, worker: dict[str, Any] | None) -> None:
        """The mappings are Dask's options. A `worker` runs in this process too."""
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
            raise InputError(f"cluster: cannot start the scheduler: {reason}") from error
        self.address: str = self._dask.scheduler_address

    def connect(self) -> Client:
        return Client(self._dask, set_as_default=False)

    def close(self) -> None:
        close_quietly(self._dask)
