"""Start or reach the Dask cluster that a run asks for."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
import dask.system
from distributed import Client, LocalCluster

from pipeline.messages import first_line
from solvers import InputError

LOOPBACK = "127.0.0.1"
CLOSE_S = 3


@contextmanager
def connected(
    cluster: dict[str, Any], slots: int, threads: int, wanted: Callable[[], int]
) -> Iterator[tuple[Client, Callable[[], None]]]:
    """Yield a client, and a function that raises `InputError` once no worker can be expected.

    `slots` sizes a local cluster; `wanted` tells an adaptive one how many tasks at a time are of use.
    """
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        jobs = None
        if cluster["kind"] == "remote":
            client = _remote_client(cluster)
        else:
            if cluster["kind"] != "local":
                from pipeline.clusters.jobqueue import Jobs

                jobs = Jobs(cluster, threads, wanted)
            else:
                # Else a driver suspended with Ctrl-Z would wake to find its own workers given up for dead.
                stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))
            started = jobs.cluster if jobs else _local_cluster(slots)
            stack.callback(_close, started)
            client = Client(started, set_as_default=False)
        stack.callback(_close, client)
        yield client, jobs.check_health if jobs else lambda: None


def local_slots(threads: int) -> int:
    return max(1, dask.system.CPU_COUNT // threads)


def _local_cluster(workers: int) -> LocalCluster:
    """The workers only supervise solver processes, so they are threads here, and start at once."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host=LOOPBACK,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        # Even without a dashboard the scheduler serves HTTP, on every interface unless it is told otherwise.
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
    )


def _remote_client(cluster: dict[str, Any]) -> Client:
    address = cluster["address"]
    try:
        return Client(address, timeout=cluster["timeout_s"], set_as_default=False)
    except Exception as error:  # Dask raises many kinds, from a bad scheme to a refused certificate.
        cause = f" ({first_line(error.__cause__)})" if error.__cause__ else ""
        raise InputError(
            f"cluster.address: cannot reach a Dask scheduler at {address}: {first_line(error)}{cause}"
        ) from error


def _close(thing: Any) -> None:
    with suppress(Exception):  # The rows are stored by now, and a cluster that is gone cannot be closed.
        thing.close(timeout=CLOSE_S)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    settings = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.large-graph-warning-threshold": "4GB",  # Instance files travel in their batches.
        "distributed.admin.low-level-log-length": 100,
        "distributed.admin.tick.interval": "500ms",
        "distributed.deploy.lost-worker-timeout": "2s",  # Until a job whose worker left is replaced.
        "distributed.admin.tick.limit": "1h",
        "distributed.scheduler.work-stealing-interval": "200ms",
    }
    # Dask logs a lost worker or scheduler with tracebacks; the run says what matters in a line.
    loggers = {
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")
    }
    levels = {logger: logger.level for logger in loggers}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        with dask.config.set(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
