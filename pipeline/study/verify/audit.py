"""The process that `verify` starts: go through a study's rows with their solutions, and count what holds."""

import os
import pickle
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.store.read import open_study, read_results, read_solutions
from pipeline.store.schema import ANSWERS, ATTEMPT_KEY
from pipeline.study.verify.claims import Unproved, fault
from pipeline.study.verify.rebuild import Rebuilder
from pipeline.study.verify.result import VerifyRequest, VerifyResult
from solvers import InputError, Status


def main(exchange: str) -> None:
    """Read a `VerifyRequest` from the file, and replace it by the result or by the error to raise."""
    threading.Thread(target=_exit_with_parent, args=[os.getppid()], daemon=True).start()
    request: VerifyRequest = pickle.loads(Path(exchange).read_bytes())
    sys.path += [folder for folder in request.module_dirs if folder not in sys.path]
    reply: VerifyResult | Exception
    try:
        reply = audit(request)
    except (InputError, OSError) as error:
        reply = error
    Path(exchange).write_bytes(pickle.dumps(reply))


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def audit(request: VerifyRequest) -> VerifyResult:
    study = open_study(request.study)
    results, solutions = read_results(study), read_solutions(study)
    if not results.table.num_rows and not results.warnings:
        raise InputError(f"{study} has no rows yet")
    rebuilder = Rebuilder(study, request.config_dirs, request.data_dirs)
    confirmed, unanswered, wrong, unchecked = 0, 0, [], Counter[str]()
    complete = not (results.damaged or results.missing)
    for row, stored in _paired(results.table, solutions.table):
        try:
            if row["status"] not in ANSWERS and row["objective"] is None:
                unanswered += 1
            elif finding := _finding(row, stored, rebuilder):
                wrong.append(finding)
            else:
                confirmed += 1
        except (InputError, Unproved) as reason:
            unchecked[str(reason)] += 1
            complete &= isinstance(reason, Unproved)
    notes = (*results.notes, *solutions.warnings)
    return VerifyResult(request.study, confirmed, tuple(wrong), dict(unchecked), unanswered, complete, notes)


def _finding(row: dict[str, Any], stored: dict[str, Any] | None, rebuilder: Rebuilder) -> str | None:
    """A sentence on what is wrong with the row's answer, or None if it holds."""
    if row["status"] == Status.UNCHECKED:
        raise InputError(f"the answers of {row['solver']} have no checker")
    if not (found := fault(rebuilder.problem(row), row, stored)):
        return None
    edited = " (the generator's code has changed since)" if rebuilder.is_edited(row) else ""
    return f"{row['solver']} on {row['instance']} (task {row['task_id']}): {found}{edited}"


def _paired(results: pa.Table, solutions: pa.Table) -> Iterator[tuple[dict[str, Any], dict[str, Any] | None]]:
    """Each row with its stored solution, the rows of one instance together."""
    key = list(ATTEMPT_KEY)
    places = solutions.select(key).append_column("place", pa.array(range(solutions.num_rows), pa.int64()))
    rows = results.join(places, key).sort_by([("file", "ascending"), ("instance_id", "ascending")])
    for batch in rows.to_batches(max_chunksize=2000):
        stored = solutions.take(batch["place"]).to_pylist() if solutions.num_rows else [None] * len(batch)
        for row, solution in zip(batch.to_pylist(), stored, strict=True):
            yield row, None if row["place"] is None else solution
