"""A study as tables, comparisons and reports see it: its tasks with their references and errors."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.analysis import optima as known
from pipeline.analysis.coded import Coded
from pipeline.analysis.frame import Frame, folder_of
from pipeline.analysis.names import stored_column
from pipeline.analysis.reference import contradictions, define_errors
from pipeline.messages import counted
from pipeline.store.read import open_study, read_results
from solvers import InputError

MAX_DESCRIBED = 10
# Columns with few distinct values, which Parquet hands over already encoded.
_REPEATING = (
    *("problem", "generator", "generator_params", "generator_code", "file", "file_sha256", "sense"),
    *("solver", "solver_params", "solver_code", "limits", "status"),
)
_ALWAYS = (
    *_REPEATING,
    *("instance_id", "instance", "m", "n", "objective", "bound", "verified", "known_optimum", "resolution"),
    "time_s",
)


@dataclass(frozen=True)
class Study:
    """`tasks` also has `source`, `folder`, `matrix_mb`, `best_known`, `reference` and `error%`, and the
    flags `absolute` (the error is no percentage), `at most` (the reference is a bound) and `contradicted`.
    """

    path: Path
    tasks: Frame
    notes: list[str]  # What a reader must be told: damaged files, a run in progress.

    def contradictions(self, part: Frame | None = None) -> list[str]:
        """A sentence on each of the first contradicted instances, of all or of those in `part`."""
        tasks = self.tasks
        if not tasks.flag("contradicted").any():
            return []
        if part is not None:
            tasks = tasks.take(np.isin(tasks.instances.ids, tasks.instances.ids[part.rows]))
        count, sentences = contradictions(tasks, MAX_DESCRIBED)
        more = count - len(sentences)
        return sentences + [f"and {counted(more, 'more instance')}"] * (more > 0)


def load_study(
    study: str | os.PathLike[str], names: Iterable[str] = (), optima: Sequence[known.Optimum] = ()
) -> Study:
    """Read what every table needs, and the columns behind `names`. `optima` add to the study's own."""
    path = open_study(study)
    table, saved, notes = read_tasks(path, names)
    tasks, more_notes = analyse(table, known.merged([*saved, *optima]))
    return Study(path, tasks, notes + more_notes)


def read_tasks(study: Path, names: Iterable[str]) -> tuple[pa.Table, list[known.Optimum], list[str]]:
    """A study's rows, its known optima, and notes on what could not be read."""
    columns = dict.fromkeys([*_ALWAYS, *sorted(filter(None, map(stored_column, names)))])
    rows = read_results(study, list(columns), dictionary=_REPEATING)
    pa.default_memory_pool().release_unused()  # Arrow would keep the reader's scratch memory from numpy.
    try:
        return rows.table, known.saved_optima(study), rows.notes
    except InputError as fault:
        return rows.table, [], [*rows.notes, str(fault)]


def analyse(table: pa.Table, optima: Sequence[known.Optimum]) -> tuple[Frame, list[str]]:
    tasks = Frame(table)
    tasks.define("source", _sources(tasks))
    tasks.define("folder", tasks.coded("file").map(folder_of))
    _place_early_failures(tasks)
    tasks.define("matrix_mb", _matrix_sizes(tasks))

    listed, proven, notes = known.match(tasks, optima)
    own = tasks.numbers("known_optimum")
    use_own = ~proven & np.isfinite(own)
    tasks.define("best_known", np.where(use_own, own, listed) if use_own.any() else listed)
    tasks.define("known is proven", proven | use_own)
    define_errors(tasks)
    return tasks, notes


def _sources(tasks: Frame) -> Coded:
    """A file's instance label, and else the generator's name: generated labels differ from seed to seed."""
    generator, from_file = tasks.coded("generator"), ~tasks.coded("file_sha256").among(None)
    if not from_file.any():
        return generator
    labels = tasks.take(from_file).coded("instance")
    codes = generator.codes.copy()
    codes[from_file] = labels.codes + len(generator.values)
    return Coded.of(codes, generator.values + labels.values)


def _matrix_sizes(tasks: Frame) -> np.ndarray:
    megabytes = tasks.coded("m").numbers() * tasks.coded("n").numbers()
    megabytes *= 8 / 2**20
    return megabytes


def _place_early_failures(tasks: Frame) -> None:
    """A task that failed before its instance existed takes the problem and size of its siblings, so
    that it is counted on their line."""
    siblings = ["generator", "generator_params", "source"]
    for name, kin in (("problem", ["generator"]), ("problem", ["solver"]), ("m", siblings), ("n", siblings)):
        column = tasks.coded(name)
        if None in column.values:
            missing, groups = column.among(None), tasks.groups(kin)
            codes = np.where(missing, np.nan, column.codes)
            least = groups.least(codes)
            agreed = (least == groups.greatest(codes))[groups.ids]
            column = Coded.of(
                np.where(agreed, least[groups.ids], column.codes).astype(np.int32), column.values
            )
        if None in column.values and name != "problem":
            asked = tasks.coded(f"generator.{name}").map(lambda size: size if type(size) is int else None)
            codes = np.where(column.among(None), asked.codes + len(column.values), column.codes)
            column = Coded.of(codes, column.values + asked.values)
        tasks.define(name, column)
