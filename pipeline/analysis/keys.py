"""What tells tasks apart, so that unlike ones are never averaged."""

from collections.abc import Sequence
from itertools import chain

import polars as pl

from pipeline.analysis.frame.columns import count_groups, varying
from pipeline.analysis.frame.setting_columns import setting_names
from pipeline.analysis.names import INSTANCE, Pooled, pooling


def instance_keys(tasks: pl.DataFrame, keys: Sequence[str], pooled: Pooled = lambda name: False) -> list[str]:
    """What must join `keys` so that the instances of a group differ in their seed alone."""
    # A file counts by its content, however its path was spelled.
    settings = [
        name for name in setting_names(tasks, "generator") if name not in ("generator.path", "generator.seed")
    ]
    files = tasks["file_sha256"].count() > 0
    found = _differing(tasks, keys, [["generator"], ["source"] * files, settings], pooled)
    if _differing(tasks, [*keys, *found], [["file_sha256"]], pooled):
        found += _differing(tasks, [*keys, *found], [["file"], ["file_sha256"]], pooled)
    return found + _differing(tasks, [*keys, *found], [["generator_code"]], pooled)


def method_keys(tasks: pl.DataFrame, keys: Sequence[str], pooled: Pooled = lambda name: False) -> list[str]:
    """What must join `keys` so that a group has one solver with one choice of settings, limits and code."""
    return _differing(
        tasks, keys, [["solver"], setting_names(tasks, "solver", "limits"), ["solver_code"]], pooled
    )


def setting_keys(tasks: pl.DataFrame) -> list[str]:
    """`solver`, and what tells its settings apart over all instances.

    Limits count only where one instance was run under several: larger instances often get more time.
    """
    keys = ["solver", *method_keys(tasks, ["solver"], pooling(["limits"]))]
    return keys + method_keys(tasks, [INSTANCE, *keys])


def _differing(
    tasks: pl.DataFrame, keys: Sequence[str], stages: list[list[str]], pooled: Pooled
) -> list[str]:
    """The names that differ within a group of `keys`, once it is divided by those of earlier stages."""
    suspects = varying(tasks, (name for name in chain(*stages) if name not in keys and not pooled(name)))
    if not suspects:
        return []
    keys = varying(tasks, keys)
    kinds = tasks.lazy().select(*keys, *suspects).unique().collect()
    found: list[str] = []
    for stage in stages:
        if names := [name for name in stage if name in suspects]:
            before = keys + found
            counts = kinds.select(pl.struct(*before, name).n_unique().alias(name) for name in names).row(0)
            count = count_groups(kinds, before)
            found += [name for name, after in zip(names, counts, strict=True) if after > count]
    return found
