"""Run studies and load their results."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import os

    import pyarrow

__all__ = ["load", "run"]


def run(overrides: list[str]) -> pyarrow.Table:
    """Run or resume the study that the command-line arguments describe, and return `load` of it.

    Bad input raises `solvers.InputError`. Failed tasks do not raise: they are rows.
    """
    from pipeline.cli.run import run_quietly

    return load(run_quietly(overrides))


def load(study: str | os.PathLike[str], *, errors: bool = False) -> pyarrow.Table:
    """The study's current rows, with settings and metrics as typed columns such as `solver.tolerance`.

    `errors` adds the columns `reference` and `error%`, as tables use them.
    """
    from pipeline.store.typed_columns import load_wide

    if not errors:
        return load_wide(study)
    from pipeline.analysis.export import with_errors

    return with_errors(load_wide(study), study)
