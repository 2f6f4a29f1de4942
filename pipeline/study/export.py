"""A study's rows with typed columns, as a Polars frame or as one file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.messages import counted, say, warn
from pipeline.study.options import PathLike

if TYPE_CHECKING:
    import polars as pl


def export(study: PathLike, file: PathLike) -> Path:
    """Write the rows in the format that the file's name ends in, and return its path."""
    from pipeline.analysis.export import export as write

    rows = write(study, Path(file))
    for note in rows.notes:
        warn(f"Note: {note}.")
    size = counted(rows.table.num_rows, "row") if rows.table.num_rows else "no rows (the study is empty)"
    say(f"wrote {file}: {size}, {rows.table.num_columns} columns")
    return Path(file)


def frame(study: PathLike) -> pl.DataFrame:
    """The columns of `export`, with the `reference` and `error%` that tables use."""
    import polars as pl

    from pipeline.analysis.export import with_errors
    from pipeline.store.read import read_results
    from pipeline.store.typed_columns import widen

    rows = read_results(study)
    for note in rows.notes:
        warn(f"Note: {note}.")
    return pl.DataFrame(with_errors(widen(rows.table), study))
