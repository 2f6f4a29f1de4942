"""Run studies and load their results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.shared_names import install as _share_names

if TYPE_CHECKING:
    import os

    import pyarrow

__all__ = ["load", "run"]

_share_names()


def run(overrides: list[str]) -> pyarrow.Table:
    """Run or resume the study that the command-line arguments describe, and return `load` of it.

    Bad input raises `solvers.InputError`. Failed tasks do not raise: they are rows.
    """
    from pipeline.arguments import parse_run
    from pipeline.study.request import RunRequest
    from solvers import InputError

    if isinstance(overrides, str):
        raise InputError("pipeline.run takes a list of overrides, not one text")
    options = parse_run([str(argument) for argument in overrides])
    if options.cfg or options.dry_run:
        raise InputError("--cfg and --dry-run are for the command line; see optsweep.plan")
    return load(RunRequest(options.overrides, options.config_dir).run())


def load(study: str | os.PathLike[str], *, errors: bool = False) -> pyarrow.Table:
    """The study's current rows, with settings and metrics as typed columns such as `solver.tolerance`.

    `errors` adds the columns `reference_kind`, `reference` and `error%`, as tables use them.
    """
    from pipeline.store.typed_columns import load_wide

    if not errors:
        return load_wide(study)
    from pipeline.analysis.export import with_errors

    return with_errors(load_wide(study), study)
