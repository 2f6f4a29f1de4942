"""Which tasks of A meet which of B."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.analysis.caveats import caveats
from pipeline.analysis.comparison.samples import NAMES
from pipeline.analysis.filters import Filter, describe
from pipeline.analysis.frame.columns import distinct, mapped, varying
from pipeline.analysis.frame.setting_columns import setting_names
from pipeline.analysis.frame.study import StudyFrame, is_plain, load_studies
from pipeline.analysis.keys import method_keys
from pipeline.analysis.names import DRAW
from pipeline.analysis.selection import select
from pipeline.analysis.tables.keycells import abridge, key_cell, sort_lines
from pipeline.analysis.tables.layouts.spec import Key
from pipeline.analysis.tables.lines import Side, join
from pipeline.analysis.tables.model import Cell, Heading, Table
from pipeline.messages import counted
from pipeline.store.read import open_study
from solvers import InputError

# Columns that are equal for tasks of either study: those of one instance and seed, and of one instance.
PARTNER, UNIT = "partner number", "unit number"
ROW = "row"


@dataclass(frozen=True)
class Selection:
    study: Path
    filter: Filter = ()

    def __str__(self) -> str:
        return f"{self.study} {describe(self.filter)}".rstrip()


@dataclass(frozen=True)
class Comparison:
    table: Table
    regressed: bool


@dataclass(frozen=True)
class Meeting:
    """A line of the table, with the rows of the study's frame that it sets against each other."""

    cells: list[Cell]
    a: np.ndarray
    b: np.ndarray


class Match:
    """Both studies are read as one, so that either's claims are held against the other's."""

    def __init__(self, a: Selection, b: Selection, name: str, target: float = 0.0) -> None:
        self._a, self._b = a, b
        paths = [open_study(a.study), open_study(b.study)]
        paths = paths[: 1 if paths[0].samefile(paths[1]) else 2]
        names = ["instance", *NAMES, name, *(condition.name for condition in a.filter + b.filter)]
        self.study: StudyFrame = load_studies(paths, names, target=target)
        for path, size in zip(paths, self.study.sizes, strict=True):
            if not size:
                raise InputError("; ".join([f"{path} is empty: it has no rows", *self.study.notes]))
        self.tasks = _with_partners(self.study.tasks.with_row_index(ROW))
        self._sides = _sides(
            self._chosen(a, self.tasks.head(self.study.sizes[0])),
            self._chosen(b, self.tasks.tail(self.study.sizes[-1])),
        )
        keys = dict.fromkeys(name for side in self._sides for name in side.keys)
        self._keys = [Key(name, name) for name in sorted(keys, key=lambda name: name != "solver")]

    def meetings(self, by: str) -> list[Meeting]:
        """The lines on which A and B share a value of the column `by`, with the tasks that do."""
        found, shared = [], self.tasks[by].to_numpy()
        for line in sort_lines(join(self._sides), self._keys):
            a, b = (
                np.zeros(0, int) if (rows := side.find(line)) is None else side.array(ROW)[rows]
                for side in self._sides
            )
            a, b = a[np.isin(shared[a], shared[b])], b[np.isin(shared[b], shared[a])]
            if len(a):
                found.append(Meeting([key_cell(key, line) for key in self._keys], a, b))
        if not found:
            names = ", ".join(key.name for key in self._keys)
            cause = f" with the same {names}" if set(self._sides[0].keys) & set(self._sides[1].keys) else ""
            raise InputError(f"{self._a} and {self._b} have no instance in common{cause}")
        return found

    def table(
        self, meetings: list[Meeting], labels: Sequence[str], figures: list[list[Cell]], notes: list[str]
    ) -> Table:
        """Each line's figures end with its verdict."""
        headings = [*(Heading(key.name, False) for key in self._keys), *map(Heading, labels)]
        lines = [[*meeting.cells, *cells] for meeting, cells in zip(meetings, figures, strict=True)]
        if is_plain(self.tasks):
            abridge(lines, len(self._keys))
        return Table(
            "compare",
            f"A: {self._a}; B: {self._b}",
            [*headings, Heading("verdict", False)],
            lines,
            [*notes, *(f"Note: {note}." for note in self.study.notes)],
            self.study.contradictions(self.tasks[np.concatenate([meeting.b for meeting in meetings])]),
            keys=len(self._keys),
        )

    def caveats(self, meetings: list[Meeting], *, has_times: bool) -> Iterator[str]:
        rows_a = np.unique(np.concatenate([meeting.a for meeting in meetings]))
        rows_b = np.unique(np.concatenate([meeting.b for meeting in meetings]))
        for name, side, rows in zip("AB", self._sides, (rows_a, rows_b), strict=True):
            if alone := len(side.tasks) - len(rows):
                yield f"Left out for want of a partner: {counted(alone, 'task')} of {name}."
        a, b, both = self.tasks[rows_a], self.tasks[rows_b], self.tasks[np.union1d(rows_a, rows_b)]
        if both.select(pl.col(DRAW).n_unique().over(PARTNER).max()).item() > 1:
            yield "The generator's code differs between A and B; instances are paired by settings and seed."
        solvers = [_values(side.tasks, "solver") for side in self._sides]
        settings = setting_names(a, "limits", *["solver"] * (solvers[0] == solvers[1]))
        if unlike := [name for name in settings if _values(a, name) != _values(b, name)]:
            yield f"A and B differ in {', '.join(unlike)}."
        yield from caveats(both, self.study.provenance, has_times=has_times)

    def _chosen(self, selection: Selection, tasks: pl.DataFrame) -> pl.DataFrame:
        if not len(found := select(tasks, selection.filter)):
            solvers = ", ".join(sorted(map(str, distinct(self.tasks["solver"]))))
            raise InputError(f"no task fits {selection}; the solvers are {solvers}")
        return found


def _with_partners(tasks: pl.DataFrame) -> pl.DataFrame:
    """Not by `instance_id`: that holds the generator's code, which two commits seldom share to the byte."""
    settings = [name for name in setting_names(tasks, "generator") if name != "generator.path"]
    paths = [name for name in settings if name.endswith("_path")]
    named = tasks.with_columns(
        mapped(tasks[name], lambda path: os.path.basename(str(path))) for name in paths
    )
    keys = varying(named, ["generator", "source", "file_sha256", *settings])
    seeds = {PARTNER: pl.col("seed"), UNIT: pl.when(pl.col("file_sha256").is_null()).then("seed")}
    return tasks.hstack(
        named.select(pl.col(ROW).first().over(seed, *keys).alias(name) for name, seed in seeds.items())
    )


def _sides(a: pl.DataFrame, b: pl.DataFrame) -> tuple[Side, Side]:
    """Each side divided until a group has one setting an instance."""
    keys = [method_keys(tasks, [PARTNER]) for tasks in (a, b)]
    if _values(a, "solver") & _values(b, "solver"):  # The same solvers twice: like goes with like.
        keys = [list(dict.fromkeys(["solver", *keys[0], *keys[1]]))] * 2
    return Side(a, tuple(keys[0])), Side(b, tuple(keys[1]))


def _values(tasks: pl.DataFrame, name: str) -> set[object]:
    return set(distinct(tasks[name]))
