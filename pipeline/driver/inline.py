"""Run tasks in the driver's own process, where a debugger can reach them."""

from typing import TYPE_CHECKING, Any

from pipeline.driver.batching import Batcher
from pipeline.protocol import ROW, Row, Unfit
from pipeline.sandbox.bench import Bench
from pipeline.sandbox.streams import output_to_stderr
from pipeline.store.runs import machine
from pipeline.tasks import Batch, Workspace
from pipeline.worker.rows import finished_rows
from solvers import InputError

if TYPE_CHECKING:
    from pipeline.driver.dispatch import Sink

# Rows are handed to the writer at least this often, unless one task takes longer.
SLICE_S = 0.2


def run_inline(batcher: Batcher, workspace: Workspace, sink: "Sink") -> None:
    rows: list[Row] = []
    here = machine()

    def emit(kind: int, payload: Any) -> None:
        if kind == ROW:
            sink.tick(1)  # First: an interrupt inside compiled code comes back disguised as an error.
            rows.append(payload)

    bench = Bench(workspace, emit)
    try:
        while tasks := batcher.take(1):
            try:
                with output_to_stderr():
                    bench.run(Batch(tasks, SLICE_S))
            finally:
                if rows:
                    finished = finished_rows(tasks, rows, workspace.run_id)
                    sink.accept(finished, here)
                    batcher.observe(tasks[: len(rows)], finished["spent_s"].to_pylist())
            batcher.give_back(tasks[len(rows) :])
            rows.clear()
    except Unfit as error:
        raise InputError(str(error)) from error
    finally:
        bench.meter.close()
