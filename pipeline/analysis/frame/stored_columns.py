"""Read the stored columns that an analysis needs. Polars can be imported meanwhile: this does without."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from pipeline.analysis.names import TARGETS, stored_column
from pipeline.analysis.provenance import REPETITIONS, Provenance
from pipeline.store.read import read_results
from pipeline.store.schema import ATTEMPT_KEY

Stored = dict[str, pa.ChunkedArray]
# Columns with few distinct values, which Parquet hands over already encoded.
_REPEATING = (
    *("problem", "generator", "generator_params", "generator_code", "file", "file_sha256", "sense"),
    *("solver", "solver_params", "solver_code", "limits", "status"),
)
_FOR_NOTES = ("message", "packages")  # Likewise, unless they are asked for.
_OF_FILES = ("instance", *REPETITIONS)
ALWAYS = (
    *_REPEATING,
    *_FOR_NOTES,
    *("instance_id", "m", "n", "objective", "bound", "verified", "known_optimum", "resolution", "time_s"),
    *("generator.m", "generator.n", "limits.time_s"),
)


@dataclass(frozen=True)
class StoredColumns:
    paths: Sequence[Path]
    names: Sequence[str]  # As they were asked for.
    wanted: list[str]  # With those that follow from them, and from the runs' records.
    provenance: Provenance
    columns: Sequence[Stored]  # Of each study.
    notes: Sequence[list[str]]  # Likewise.


def needs_traces(names: Sequence[str]) -> bool:
    return not {*TARGETS, "trace"}.isdisjoint(names)


def read_studies(paths: Sequence[Path], names: Sequence[str]) -> StoredColumns:
    """What every table needs, and `names`."""
    provenance = Provenance.read(*paths)
    wanted = [*names, *provenance.columns(), *ATTEMPT_KEY * needs_traces(names)]
    columns, notes = zip(*(_read_tasks(path, wanted) for path in paths), strict=True)
    return StoredColumns(paths, names, wanted, provenance, columns, notes)


def _read_tasks(study: Path, names: Sequence[str]) -> tuple[Stored, list[str]]:
    """Labels are the dearest column, so they are read only if they are asked for or are those of files."""
    columns = dict.fromkeys(filter(None, map(stored_column, [*ALWAYS, *names])))
    rows = read_results(study, list(columns), dictionary=[*_REPEATING, *set(_FOR_NOTES) - set(names)])
    if not columns.keys() >= set(_OF_FILES) and rows.table["file_sha256"].null_count < rows.table.num_rows:
        del rows
        return _read_tasks(study, [*names, *_OF_FILES])
    return dict(zip(rows.table.column_names, rows.table.columns, strict=True)), rows.notes
