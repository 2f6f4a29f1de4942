"""The instance is the unit: seeds that only make a solver run again are repetitions of it."""

from collections.abc import Collection

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import factorised, from_values, groups, numbers, passes, varying
from pipeline.analysis.frame.setting_columns import setting_names
from pipeline.analysis.names import DRAW, INSTANCE

SEEDED = "${seed}"
_OUR_READERS = ("generators.", "pipeline.")


def with_files_as_instances(tasks: pl.DataFrame) -> pl.DataFrame:
    """Give a file one `INSTANCE` under all seeds, and add `DRAW`.

    Our readers take no seed. A user's may, so there each seed keeps its own `DRAW`, and its own reference.
    """
    if not tasks["file_sha256"].count():
        return tasks.with_columns(pl.col(INSTANCE).alias(DRAW))
    settings = [name for name in setting_names(tasks, "generator") if name != "generator.path"]
    keys = ["file_sha256", "source", "generator", "generator_code", *settings]
    firsts = tasks.select(INSTANCE, *keys).filter(pl.col(INSTANCE).is_first_distinct())
    earliest = pl.col(INSTANCE).first().over(keys)
    is_file = pl.col("file_sha256").is_not_null()
    is_ours = passes(firsts["generator_code"], lambda code: str(code).startswith(_OUR_READERS))
    renumbered = firsts.select(
        (pl.when(merged).then(earliest).otherwise(INSTANCE).rank("dense") - 1).alias(name)
        for name, merged in ((INSTANCE, is_file), (DRAW, is_file & is_ours))
    )
    return tasks.with_columns(renumbered[tasks[INSTANCE]])


def with_seeds_pooled(tasks: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    """A named setting that is the run's seed in all of a solver's tasks gets the one value `SEEDED`."""
    for name in varying(tasks, (name for name in names if name in tasks.columns)):
        given, seeds = numbers(tasks[name]), numbers(tasks["seed"])
        values, series = factorised(tasks[name])
        places = series.to_numpy().copy()
        for _, rows in groups(tasks, ["solver"]):
            if np.array_equal(given[rows], seeds[rows]) and np.ptp(seeds[rows]):
                places[rows] = len(values)
        tasks = tasks.with_columns(from_values([*values, SEEDED], places).alias(name))
    return tasks
