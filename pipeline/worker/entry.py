"""What a Dask worker runs."""

import functools
import importlib.metadata
import os
import pickle
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from distributed import get_worker

from pipeline.protocol import Row, Unfit
from pipeline.store.runs import machine
from pipeline.worker import pool
from pipeline.worker.rows import finished_rows
from pipeline.worker.supervise import Supervisor
from solvers.hosting import INSTALL_ROOT, digest

_stopped_runs: deque[str] = deque(maxlen=100)
_machine = functools.cache(machine)


@dataclass(frozen=True)
class Reply:
    rows: pa.RecordBatch
    machine: dict[str, Any]
    notices: list[str]


@functools.lru_cache(maxsize=1)
def build(run_id: str) -> str:
    """The version, with a hash of the pipeline and the contract. Each solver's code is compared on import."""
    paths = [*(INSTALL_ROOT / "pipeline").rglob("*.py"), *(INSTALL_ROOT / "solvers").glob("_*.py")]
    sources = digest({path.relative_to(INSTALL_ROOT).as_posix(): path for path in paths})
    return f"{importlib.metadata.version('optsweep')} (sources {sources[:8]})"


def topic(run_id: str) -> str:
    return f"optsweep-{run_id}"


def entry_points() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The functions to submit: one runs a batch, one stops a run.

    They are local, so Dask pickles them by value. A scheduler then needs no optsweep, and a worker
    with none, or with another version, can still say so. A text in place of bytes is such a refusal.
    """

    def run(run_id: str, driver_build: str | None, payload: bytes) -> bytes | str:
        import socket

        try:
            from pipeline.worker import entry

            found = driver_build and entry.build(run_id)
        except Exception as error:
            return f"the worker on {socket.gethostname()} cannot import optsweep ({error}); install it there"
        if found != driver_build:
            return (
                f"the worker on {socket.gethostname()} has optsweep {found}, but the driver has version"
                f" {driver_build}; install the same version on both"
            )
        return entry.serve(payload)

    def stop(run_id: str) -> None:
        from pipeline.worker import entry

        entry.stop(run_id)

    return run, stop


def serve(payload: bytes) -> bytes | str:
    workspace, batch = pickle.loads(payload)
    worker, run_id = get_worker(), workspace.run_id
    key = worker.get_current_task()

    def wanted() -> bool:
        """A driver that died has its tasks cancelled, but Dask cannot stop them."""
        state = getattr(worker.state.tasks.get(key), "state", "cancelled")
        return (
            run_id not in _stopped_runs
            and state != "cancelled"
            and worker.status.name not in ("closing", "closed")
        )

    def reply(rows: list[Row]) -> bytes:
        return pickle.dumps(
            Reply(finished_rows(batch.tasks, rows, workspace), _machine(), supervisor.notices)
        )

    def tell(news: bytes | str) -> None:
        """Rows ahead of the batch's end, or the set-up that holds it up."""
        worker.log_event(topic(run_id), [key, news])

    supervisor = Supervisor(workspace, wanted, lambda rows: tell(reply(rows)), tell)
    try:
        rows = supervisor.run(batch)
    except Unfit as error:
        return f"on {os.uname().nodename}: {error}" if workspace.modules is not None else str(error)
    finally:
        if run_id in _stopped_runs:
            pool.release(run_id)
    return reply(rows)


def stop(run_id: str) -> None:
    """Make this run's batches return what they have, and end its solver processes."""
    _stopped_runs.append(run_id)
    pool.release(run_id)
