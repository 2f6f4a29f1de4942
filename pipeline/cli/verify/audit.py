"""Go through a study's rows with their solutions, and sum up what holds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from pipeline.cli.verify.claims import Unproved, fault
from pipeline.cli.verify.rebuild import Rebuilder
from pipeline.sandbox.output import output_to_stderr
from pipeline.store.read import open_study, read_results, read_solutions
from pipeline.store.schema import ANSWERS, ATTEMPT_KEY
from solvers import InputError, Status


@dataclass
class Audit:
    notes: list[str]
    is_incomplete: bool  # Rows are missing, or some could not be checked.
    confirmed: int = 0
    unanswered: int = 0
    wrong: list[str] = field(default_factory=list)
    unchecked: Counter[str] = field(default_factory=Counter)


def verify_study(folder: str, config_dirs: Sequence[str], data_dirs: Sequence[str]) -> Audit:
    study = open_study(folder)
    results, solutions = read_results(study), read_solutions(study)
    if not results.table.num_rows and not results.warnings:
        raise InputError(f"{study} has no rows yet")
    audit = Audit([*results.notes, *solutions.warnings], bool(results.damaged or results.missing))
    rebuilder = Rebuilder(study, config_dirs, data_dirs)
    with output_to_stderr():
        for row, stored in _paired(results.table, solutions.table):
            try:
                _examine(row, stored, rebuilder, audit)
            except (InputError, Unproved) as reason:
                audit.unchecked[str(reason)] += 1
                audit.is_incomplete |= isinstance(reason, InputError)
    return audit


def _examine(row: dict[str, Any], stored: dict[str, Any] | None, rebuilder: Rebuilder, audit: Audit) -> None:
    if row["status"] == Status.UNCHECKED:
        raise InputError(f"the answers of {row['solver']} have no checker")
    if row["status"] not in ANSWERS and row["objective"] is None:
        audit.unanswered += 1
    elif found := fault(rebuilder.problem(row), row, stored):
        edited = " (the generator's code has changed since)" * rebuilder.is_edited(row)
        audit.wrong.append(f"{row['solver']} on {row['instance']} (task {row['task_id']}): {found}{edited}")
    else:
        audit.confirmed += 1


def _paired(results: pa.Table, solutions: pa.Table) -> Iterator[tuple[dict[str, Any], dict[str, Any] | None]]:
    """Each row with its stored solution, the rows of one instance together."""
    key = list(ATTEMPT_KEY)
    places = solutions.select(key).append_column("place", pa.array(range(solutions.num_rows), pa.int64()))
    rows = results.join(places, key).sort_by([("file", "ascending"), ("instance_id", "ascending")])
    for batch in rows.to_batches(max_chunksize=2000):
        stored = solutions.take(batch["place"]).to_pylist() if solutions.num_rows else [None] * len(batch)
        for row, solution in zip(batch.to_pylist(), stored, strict=True):
            yield row, None if row["place"] is None else solution
