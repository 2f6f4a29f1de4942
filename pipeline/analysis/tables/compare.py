"""Did B get slower or worse than A? Two studies, or two selections of one, paired by instance."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.analysis.columns import distinct, mapped, numbers, varying
from pipeline.analysis.filters import Filter, describe, select
from pipeline.analysis.keys import method_keys
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.outcomes import SHORTEST_TIME_S, charged
from pipeline.analysis.provenance import Provenance
from pipeline.analysis.reference import AGREEMENT, checked_objectives, sense
from pipeline.analysis.settings import setting_names
from pipeline.analysis.significance import bootstrap_interval, wilcoxon
from pipeline.analysis.statistics import pair
from pipeline.analysis.study import Study, analyse, read_tasks
from pipeline.analysis.tables.build import key_cell, sort_lines
from pipeline.analysis.tables.cells import marks_of
from pipeline.analysis.tables.layout import Key
from pipeline.analysis.tables.lines import Line, Side, join
from pipeline.analysis.tables.model import Cell, Heading, Mark, Table, number_cell
from pipeline.messages import counted
from pipeline.store.read import open_study
from solvers import InputError

SIGNIFICANCE = 0.05
FEWEST_PAIRS = 6  # With fewer, the signed-rank test cannot reach the significance level.
MAX_LISTED = 10
_PARTNER = "partner number"  # A column that is equal for the tasks of one instance, in either study.
_FIGURES = (
    *("pairs", "speedup", "95% low", "95% high", "p"),
    *("status better", "status worse", "objective better", "objective worse"),
)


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
class _Pairs:
    """Task i of `a` and of `b` share an instance. A change is 1 where B is better, and -1 where worse."""

    a: pl.DataFrame
    b: pl.DataFrame
    of_lines: list[np.ndarray]
    status: np.ndarray
    objective: np.ndarray
    regressed: np.ndarray


def compare(a: Selection, b: Selection, threshold: float = 1.1, clock: str = "time_s") -> Comparison:
    """B regresses if a status or an objective is worse, or it surely takes `threshold` times as long."""
    study, tasks_a, tasks_b = _load(a, b, clock)
    side_a, side_b = _sides(tasks_a, tasks_b)
    names = sorted(dict.fromkeys([*side_a.keys, *side_b.keys]), key=lambda name: name != "solver")
    keys = [Key(name, name) for name in names]
    lines = sort_lines(join([side_a, side_b]), keys)
    pairs = _pair_up(side_a, side_b, lines)
    if not len(pairs.a):
        cause = f" with the same {', '.join(names)}" if set(side_a.keys) & set(side_b.keys) else ""
        raise InputError(f"{a} and {b} have no instance in common{cause}")

    times_a, times_b = (np.maximum(charged(tasks, clock), SHORTEST_TIME_S) for tasks in (pairs.a, pairs.b))
    gains = np.where((pairs.a["solved"] | pairs.b["solved"]).to_numpy(), np.log(times_a / times_b), np.nan)
    doubts = {Mark.LIMIT: "limited", Mark.FAILED: "failed"}
    marks = marks_of(
        {
            mark: (pairs.a[flag] | pairs.b[flag]) & pl.Series(gains).is_not_nan()
            for mark, flag in doubts.items()
        }
    )
    rows = [
        [
            *(key_cell(key, line) for key in keys),
            *_figures(pairs, members, gains[members], marks(members), threshold),
        ]
        for line, members in zip(lines, pairs.of_lines, strict=True)
        if len(members)
    ]
    headings = [*(Heading(name, False) for name in names), *map(Heading, _FIGURES), Heading("verdict", False)]
    notes = [
        f"speedup is the geometric mean of A's {clock} over B's, with its bootstrap interval; p is from the"
        " Wilcoxon signed-rank test. A task without a checked answer counts at its time limit.",
        *_caveats(pairs, tasks_a, tasks_b, min(row[len(keys)].value for row in rows)),
        *_changes(pairs),
        *(f"Note: {note}." for note in study.notes),
    ]
    table = Table("compare", f"A: {a}; B: {b}", headings, rows, notes, study.contradictions(pairs.b))
    return Comparison(table, any(row[-1].text.startswith("REGRESSION") for row in rows))


def _load(a: Selection, b: Selection, clock: str) -> tuple[Study, pl.DataFrame, pl.DataFrame]:
    """Both studies as one, so that either's claims are held against the other's."""
    names = ["instance", "seed", clock, *(condition.name for condition in a.filter + b.filter)]
    paths = [open_study(a.study), open_study(b.study)]
    is_one = paths[0].samefile(paths[1])
    parts = [read_tasks(path, names) for path in paths[: 1 if is_one else 2]]
    sizes = [len(stored["status"]) for stored, _, _ in parts]
    for path, size, (_, _, notes) in zip(paths, sizes, parts, strict=False):
        if not size:
            raise InputError("; ".join([f"{path} is empty: it has no rows", *notes]))
    tasks, notes = analyse([part[0] for part in parts], names, (entry for part in parts for entry in part[1]))
    notes += [f"{path}: {note}" for path, part in zip(paths, parts, strict=False) for note in part[2]]
    tasks = _with_partners(tasks.with_row_index("row"))
    chosen = select(tasks.head(sizes[0]), a.filter), select(tasks.tail(sizes[-1]), b.filter)
    for selection, found in zip((a, b), chosen, strict=True):
        if not len(found):
            solvers = ", ".join(sorted(map(str, distinct(tasks["solver"]))))
            raise InputError(f"no task fits {selection}; the solvers are {solvers}")
    return Study(paths[0], tasks, notes, Provenance.read(*paths)), *chosen


def _with_partners(tasks: pl.DataFrame) -> pl.DataFrame:
    """Not by `instance_id`: that holds the generator's code, which two commits seldom share to the byte."""
    settings = [name for name in setting_names(tasks, "generator") if name != "generator.path"]
    paths = [name for name in settings if name.endswith("_path")]
    named = tasks.with_columns(
        mapped(tasks[name], lambda path: os.path.basename(str(path))) for name in paths
    )
    keys = ["seed", *varying(named, ["generator", "source", "file_sha256", *settings])]
    return tasks.hstack(named.select(pl.col("row").first().over(keys).alias(_PARTNER)))


def _sides(a: pl.DataFrame, b: pl.DataFrame) -> tuple[Side, Side]:
    """Each side divided until a group has one task an instance."""
    keys = [method_keys(tasks, [_PARTNER]) for tasks in (a, b)]
    if _values(a, "solver") & _values(b, "solver"):  # The same solvers twice: like goes with like.
        keys = [list(dict.fromkeys(["solver", *keys[0], *keys[1]]))] * 2
    return Side(a, tuple(keys[0])), Side(b, tuple(keys[1]))


def _values(tasks: pl.DataFrame, name: str) -> set[object]:
    return set(distinct(tasks[name]))


def _pair_up(side_a: Side, side_b: Side, lines: Sequence[Line]) -> _Pairs:
    of_a, of_b = side_a.tasks[_PARTNER].to_numpy(), side_b.tasks[_PARTNER].to_numpy()
    found = []
    for line in lines:
        if (rows_a := side_a.find(line)) is None or (rows_b := side_b.find(line)) is None:
            rows_a = rows_b = np.zeros(0, int)
        left, right = pair(of_a[rows_a], of_b[rows_b])
        found.append(np.stack([rows_a[left], rows_b[right]]))
    rows_a, rows_b = np.concatenate(found, axis=1)
    a, b = side_a.tasks[rows_a], side_b.tasks[rows_b]
    of_lines = np.split(np.arange(len(a)), np.cumsum([rows.shape[1] for rows in found[:-1]], dtype=int))

    status = np.sign(_rank(b) - _rank(a))
    old, new = (checked_objectives(tasks) for tasks in (a, b))
    room = AGREEMENT * np.fmax(np.abs(old), np.abs(new)) + np.nan_to_num(numbers(b["resolution"]))
    objective = (new < old - room).astype(int) - (new > old + room)
    # An answer proved within its tolerance may differ by that much from another.
    within_proof = b["proved"].to_numpy() & (sense(b) * numbers(b["bound"]) <= old + room)
    return _Pairs(a, b, of_lines, status, objective, (status < 0) | ((objective < 0) & ~within_proof))


def _rank(tasks: pl.DataFrame) -> np.ndarray:
    """Proved, over a checked answer, over a limit, over a failure."""
    return tasks.select("proved", "solved", ~pl.col("failed")).to_numpy().sum(axis=1)


def _figures(
    pairs: _Pairs, members: np.ndarray, gains: np.ndarray, marks: tuple[Mark, ...], threshold: float
) -> list[Cell]:
    gains = gains[~np.isnan(gains)]
    mean = math.exp(gains.mean()) if len(gains) else math.nan
    low, high = np.exp(bootstrap_interval(gains)).tolist() if len(gains) > 1 else (math.nan, math.nan)
    chance = wilcoxon(gains) if len(gains) else math.nan
    status, objective, regressed = pairs.status[members], pairs.objective[members], pairs.regressed[members]
    faults = {
        "slower": chance < SIGNIFICANCE and high * threshold < 1,
        "status": (status < 0).any(),
        "objective": (regressed & (objective < 0)).any(),
    }
    if any(faults.values()):
        verdict = f"REGRESSION: {', '.join(fault for fault, found in faults.items() if found)}"
    elif chance < SIGNIFICANCE and (low > 1 or high < 1):
        verdict = "faster" if low > 1 else "slower, not surely past the threshold"
    else:
        verdict = "no clear change in speed"
    changes = [int(mask.sum()) for mask in (status > 0, status < 0, objective > 0, objective < 0)]
    return [
        Cell(len(members), str(len(members))),
        number_cell(mean, None, marks),
        *(number_cell(value) for value in (low, high, chance)),
        *(Cell(count, str(count)) for count in changes),
        Cell(verdict, verdict),
    ]


def _caveats(pairs: _Pairs, a: pl.DataFrame, b: pl.DataFrame, fewest: int) -> list[str]:
    notes = []
    for name, tasks, paired in (("A", a, pairs.a), ("B", b, pairs.b)):
        if alone := len(tasks) - paired["row"].n_unique():
            notes.append(f"Left out for want of a partner: {counted(alone, 'task')} of {name}.")
    if untimed := int((~pairs.a["solved"] & ~pairs.b["solved"]).sum()):
        notes.append(
            f"The speedup leaves out {counted(untimed, 'pair')} in which neither has a checked answer."
        )
    if fewest < FEWEST_PAIRS:
        notes.append(f"Fewer than {FEWEST_PAIRS} pairs cannot show a change in speed.")
    if (pairs.a[INSTANCE] != pairs.b[INSTANCE]).any():
        notes.append(
            "The generator's code differs between A and B; instances are paired by settings and seed."
        )
    settings = setting_names(a, "limits", *["solver"] * (_values(a, "solver") == _values(b, "solver")))
    if unlike := [name for name in settings if _values(pairs.a, name) != _values(pairs.b, name)]:
        notes.append(f"A and B differ in {', '.join(unlike)}.")
    return notes


def _changes(pairs: _Pairs) -> list[str]:
    """The pairs whose status or objective changed, regressions first."""
    changed = np.flatnonzero((pairs.status != 0) | (pairs.objective != 0))
    listed = changed[np.argsort(~pairs.regressed[changed], kind="stable")][:MAX_LISTED]
    a, b = pairs.a[listed], pairs.b[listed]

    def outcome(tasks: pl.DataFrame, row: int) -> str:
        objective = numbers(tasks["objective"])[row]
        return str(tasks["status"][row]) + f" {objective:.12g}" * (not math.isnan(objective))

    notes = [
        f"{'Worse' if pairs.regressed[index] else 'Changed'}: {b['solver'][row]} on"
        f" {b['instance'][row]}: {outcome(a, row)} in A, {outcome(b, row)} in B."
        for row, index in enumerate(listed.tolist())
    ]
    return notes + [f"And {counted(len(changed) - len(listed), 'more change')}."] * (
        len(changed) > len(listed)
    )
