"""Did B get slower or worse than A? Two studies, or two selections of one, paired by instance."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.analysis.build import key_cell, sort_lines
from pipeline.analysis.cells import SHORTEST_TIME_S, pair
from pipeline.analysis.coded import Groups
from pipeline.analysis.filters import Filter, describe, select
from pipeline.analysis.frame import Frame
from pipeline.analysis.grouping import Line, Side, join, method_keys
from pipeline.analysis.layout import Key
from pipeline.analysis.model import Cell, Heading, Mark, Table, number_cell
from pipeline.analysis.optima import merged
from pipeline.analysis.reference import AGREEMENT, sense
from pipeline.analysis.statistics import bootstrap_interval, wilcoxon
from pipeline.analysis.study import Study, analyse, read_tasks
from pipeline.messages import counted
from pipeline.store.read import open_study
from solvers import InputError

SIGNIFICANCE = 0.05
FEWEST_PAIRS = 6  # With fewer, the signed-rank test cannot reach the significance level.
MAX_LISTED = 10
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

    a: Frame
    b: Frame
    line: np.ndarray
    status: np.ndarray
    objective: np.ndarray
    regressed: np.ndarray


def compare(a: Selection, b: Selection, threshold: float = 1.1, clock: str = "time_s") -> Comparison:
    """B regresses if a status or an objective is worse, or it surely takes `threshold` times as long."""
    study, tasks_a, tasks_b = _load(a, b, clock)
    instances = _same_instances(study.tasks)
    side_a, side_b = _sides(tasks_a, tasks_b, instances)
    names = sorted(dict.fromkeys([*side_a.keys, *side_b.keys]), key=lambda name: name != "solver")
    keys = [Key(name, name) for name in names]
    lines = sort_lines(join([side_a, side_b]), keys)
    pairs = _pair_up(side_a, side_b, lines, instances)
    if not len(pairs.a):
        cause = f" with the same {', '.join(names)}" if set(side_a.keys) & set(side_b.keys) else ""
        raise InputError(f"{a} and {b} have no instance in common{cause}")

    times_a, times_b = (np.maximum(tasks.charged(clock), SHORTEST_TIME_S) for tasks in (pairs.a, pairs.b))
    gains = np.where(pairs.a.solved | pairs.b.solved, np.log(times_a / times_b), np.nan)
    rows = [
        [*(key_cell(key, line) for key in keys), *_figures(pairs, members, gains[members], threshold)]
        for line, members in zip(lines, Groups(pairs.line, len(lines)).members(), strict=True)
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


def _load(a: Selection, b: Selection, clock: str) -> tuple[Study, Frame, Frame]:
    """Both studies as one, so that either's claims are held against the other's."""
    names = ["seed", clock, *(condition.name for condition in a.filter + b.filter)]
    paths = [open_study(a.study), open_study(b.study)]
    is_one = paths[0].samefile(paths[1])
    parts = [read_tasks(path, names) for path in paths[: 1 if is_one else 2]]
    for path, (table, _, notes) in zip(paths, parts, strict=False):
        if not table.num_rows:
            raise InputError("; ".join([f"{path} is empty: it has no rows", *notes]))
    optima = merged(entry for _, entries, _ in parts for entry in entries)
    tasks, notes = analyse(pa.concat_tables(table for table, _, _ in parts), optima)
    notes += [f"{path}: {note}" for path, part in zip(paths, parts, strict=False) for note in part[2]]
    in_first = tasks.rows < parts[0][0].num_rows
    chosen = select(tasks.take(in_first), a.filter), select(tasks.take(~in_first | is_one), b.filter)
    for selection, found in zip((a, b), chosen, strict=True):
        if not len(found):
            solvers = ", ".join(sorted(map(str, tasks.coded("solver").values)))
            raise InputError(f"no task fits {selection}; the solvers are {solvers}")
    return Study(paths[0], tasks, notes), *chosen


def _same_instances(tasks: Frame) -> Groups:
    """Not by `instance_id`: that holds the generator's code, which two commits seldom share to the byte."""
    columns = [tasks.coded(name) for name in ("generator", "source", "file_sha256", "seed")]
    for name in tasks.setting_names("generator"):
        if name.endswith("_path"):
            columns.append(tasks.coded(name).map(lambda path: os.path.basename(str(path))))
        elif name != "generator.path":
            columns.append(tasks.coded(name))
    return Groups.by(len(tasks), columns)


def _sides(a: Frame, b: Frame, instances: Groups) -> tuple[Side, Side]:
    """Each side divided until a group has one task an instance."""
    keys = [
        method_keys(tasks, Groups.by(len(tasks), ()).split(instances.ids[tasks.rows], instances.count))
        for tasks in (a, b)
    ]
    solvers_a, solvers_b = (set(tasks.coded("solver").values) for tasks in (a, b))
    if solvers_a & solvers_b:  # The same solvers twice: like goes with like.
        keys = [list(dict.fromkeys(["solver", *keys[0], *keys[1]]))] * 2
    return Side(a, tuple(keys[0])), Side(b, tuple(keys[1]))


def _pair_up(side_a: Side, side_b: Side, lines: Sequence[Line], instances: Groups) -> _Pairs:
    members_a, members_b = side_a.groups.members(), side_b.groups.members()
    of_a, of_b = instances.ids[side_a.tasks.rows], instances.ids[side_b.tasks.rows]
    found = [np.zeros((3, 0), np.int64)]
    for place, line in enumerate(lines):
        if (group_a := side_a.find(line)) is not None and (group_b := side_b.find(line)) is not None:
            left, right = pair(of_a[members_a[group_a]], of_b[members_b[group_b]])
            found.append(
                np.stack([members_a[group_a][left], members_b[group_b][right], np.full(len(left), place)])
            )
    rows_a, rows_b, places = np.concatenate(found, axis=1)
    a, b = side_a.tasks.take(rows_a), side_b.tasks.take(rows_b)

    status = np.sign(_rank(b) - _rank(a))
    old, new = (np.where(tasks.solved, sense(tasks) * tasks.numbers("objective"), np.nan) for tasks in (a, b))
    room = AGREEMENT * np.fmax(np.abs(old), np.abs(new)) + np.nan_to_num(b.numbers("resolution"))
    objective = (new < old - room).astype(int) - (new > old + room)
    # An answer proved within its tolerance may differ by that much from another.
    within_proof = b.proved & (sense(b) * b.numbers("bound") <= old + room)
    return _Pairs(a, b, places, status, objective, (status < 0) | ((objective < 0) & ~within_proof))


def _rank(tasks: Frame) -> np.ndarray:
    """Proved, over a checked answer, over a limit, over a failure."""
    return tasks.proved.astype(int) + tasks.solved + ~tasks.failed


def _figures(pairs: _Pairs, members: np.ndarray, gains: np.ndarray, threshold: float) -> list[Cell]:
    timed, gains = members[~np.isnan(gains)], gains[~np.isnan(gains)]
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
    flags = {
        Mark.LIMIT: pairs.a.limited[timed] | pairs.b.limited[timed],
        Mark.FAILED: pairs.a.failed[timed] | pairs.b.failed[timed],
    }
    changes = [int(mask.sum()) for mask in (status > 0, status < 0, objective > 0, objective < 0)]
    return [
        Cell(len(members), str(len(members))),
        number_cell(mean, None, tuple(mark for mark, mask in flags.items() if mask.any())),
        *(number_cell(value) for value in (low, high, chance)),
        *(Cell(count, str(count)) for count in changes),
        Cell(verdict, verdict),
    ]


def _caveats(pairs: _Pairs, a: Frame, b: Frame, fewest: int) -> list[str]:
    notes = []
    for name, tasks, paired in (("A", a, pairs.a), ("B", b, pairs.b)):
        if alone := int((~np.isin(tasks.rows, paired.rows)).sum()):
            notes.append(f"Left out for want of a partner: {counted(alone, 'task')} of {name}.")
    if untimed := int((~pairs.a.solved & ~pairs.b.solved).sum()):
        notes.append(
            f"The speedup leaves out {counted(untimed, 'pair')} in which neither has a checked answer."
        )
    if fewest < FEWEST_PAIRS:
        notes.append(f"Fewer than {FEWEST_PAIRS} pairs cannot show a change in speed.")
    if (pairs.a.flag("instance number") != pairs.b.flag("instance number")).any():
        notes.append(
            "The generator's code differs between A and B; instances are paired by settings and seed."
        )
    prefixes = ["limits", *["solver"] * (set(a.coded("solver").values) == set(b.coded("solver").values))]
    settings = {name for prefix in prefixes for tasks in (a, b) for name in tasks.setting_names(prefix)}
    if unlike := [
        name
        for name in sorted(settings)
        if set(pairs.a.coded(name).values) != set(pairs.b.coded(name).values)
    ]:
        notes.append(f"A and B differ in {', '.join(unlike)}.")
    return notes


def _changes(pairs: _Pairs) -> list[str]:
    """The pairs whose status or objective changed, regressions first."""
    changed = np.flatnonzero((pairs.status != 0) | (pairs.objective != 0))
    listed = changed[np.argsort(~pairs.regressed[changed], kind="stable")][:MAX_LISTED]
    a, b = pairs.a.take(listed), pairs.b.take(listed)

    def outcome(tasks: Frame, row: int) -> str:
        objective = tasks.numbers("objective")[row]
        return str(tasks.coded("status")[row]) + f" {objective:.12g}" * (not math.isnan(objective))

    notes = [
        f"{'Worse' if pairs.regressed[index] else 'Changed'}: {b.coded('solver')[row]} on"
        f" {b.coded('instance')[row]}: {outcome(a, row)} in A, {outcome(b, row)} in B."
        for row, index in enumerate(listed.tolist())
    ]
    return notes + [f"And {counted(len(changed) - len(listed), 'more change')}."] * (
        len(changed) > len(listed)
    )
