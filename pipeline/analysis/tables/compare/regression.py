"""Did B get slower or worse than A?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.analysis.comparison.ranking import fewest_units
from pipeline.analysis.frame.columns import numbers
from pipeline.analysis.frame.outcomes import SHORTEST_TIME_S, charged
from pipeline.analysis.frame.study import is_plain
from pipeline.analysis.references.reference import AGREEMENT, answered_objectives, sense
from pipeline.analysis.summaries import pair
from pipeline.analysis.tables.compare.matching import (
    PARTNER,
    ROW,
    UNIT,
    Comparison,
    Match,
    Meeting,
    Selection,
)
from pipeline.analysis.tables.marks import marks_of
from pipeline.analysis.tables.model import Cell, Mark, number_cell
from pipeline.messages import counted
from pipeline.statistics.significance import LEVEL, bootstrap_interval, wilcoxon

MAX_LISTED = 10
_RUN = "run number"  # A column that is equal for the tasks of one instance, seed and repetition.
_FIGURES = (
    *("pairs", "speedup", "95% low", "95% high", "p"),
    *("status better", "status worse", "objective better", "objective worse"),
)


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
    match = Match(a, b, clock)
    run = pl.col(ROW).first().over(PARTNER, pl.col("repetition").fill_null(0))
    match.tasks = match.tasks.with_columns(run.alias(_RUN))
    meetings = match.meetings(_RUN)
    pairs = _pair_up(match.tasks, meetings)
    times_a, times_b = (np.maximum(charged(tasks, clock), SHORTEST_TIME_S) for tasks in (pairs.a, pairs.b))
    is_timed = pairs.a["answered"] | pairs.b["answered"]
    gains = np.where(is_timed.to_numpy(), np.log(times_a / times_b), np.nan)
    doubts = {Mark.LIMIT: "limited", Mark.FAILED: "failed"}
    marks = marks_of(
        {
            mark: (pairs.a[flag] | pairs.b[flag]) & pl.Series(gains).is_not_nan()
            for mark, flag in doubts.items()
        }
    )
    partners = pairs.a[PARTNER].to_numpy()
    figures = [
        _figures(pairs, members, _by_partner(gains[members], partners[members]), marks(members), threshold)
        for members in pairs.of_lines
    ]
    answer = "an answer" if pairs.a["unchecked"].any() or pairs.b["unchecked"].any() else "a checked answer"
    notes = [
        f"speedup is the geometric mean of A's {clock} over B's, with its bootstrap interval; p is from the"
        f" Wilcoxon signed-rank test. A task without {answer} counts at its time limit.",
        *match.caveats(meetings, has_times=True),
        *_caveats(pairs, min(cells[0].value for cells in figures)),
        *_changes(pairs),
    ]
    table = match.table(meetings, _FIGURES, figures, notes)
    return Comparison(table, any(cells[-1].text.startswith("REGRESSION") for cells in figures))


def _pair_up(tasks: pl.DataFrame, meetings: list[Meeting]) -> _Pairs:
    runs, found = tasks[_RUN].to_numpy(), []
    for meeting in meetings:
        left, right = pair(runs[meeting.a], runs[meeting.b])
        found.append(np.stack([meeting.a[left], meeting.b[right]]))
    rows_a, rows_b = np.concatenate(found, axis=1)
    a, b = tasks[rows_a], tasks[rows_b]
    of_lines = np.split(np.arange(len(a)), np.cumsum([rows.shape[1] for rows in found[:-1]], dtype=int))

    status = np.sign(_rank(b) - _rank(a))
    old, new = (answered_objectives(tasks) for tasks in (a, b))
    room = AGREEMENT * np.fmax(np.abs(old), np.abs(new)) + np.nan_to_num(numbers(b["resolution"]))
    objective = (new < old - room).astype(int) - (new > old + room)
    # An answer proved within its tolerance may differ by that much from another.
    within_proof = b["proved"].to_numpy() & (sense(b) * numbers(b["bound"]) <= old + room)
    return _Pairs(a, b, of_lines, status, objective, (status < 0) | ((objective < 0) & ~within_proof))


def _by_partner(gains: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """The mean over each instance's repetitions, NaN if it has none; of a single instance, each one."""
    if not np.ptp(partners):
        return gains
    places, is_timed = np.unique(partners, return_inverse=True)[1], ~np.isnan(gains)
    with np.errstate(invalid="ignore"):
        return np.bincount(places, np.where(is_timed, gains, 0.0)) / np.bincount(places, is_timed)


def _rank(tasks: pl.DataFrame) -> np.ndarray:
    """Proved, over a checked answer, over an unchecked one, over a limit, over a failure."""
    return tasks.select("proved", "solved", "answered", ~pl.col("failed")).to_numpy().sum(axis=1)


def _figures(
    pairs: _Pairs, members: np.ndarray, gains: np.ndarray, marks: tuple[Mark, ...], threshold: float
) -> list[Cell]:
    count, gains = len(gains), gains[~np.isnan(gains)]
    mean = math.exp(gains.mean()) if len(gains) else math.nan
    low, high = np.exp(bootstrap_interval(gains)).tolist() if len(gains) > 1 else (math.nan, math.nan)
    chance = wilcoxon(gains) if len(gains) else math.nan
    status, objective, regressed = pairs.status[members], pairs.objective[members], pairs.regressed[members]
    faults = {
        "slower": chance < LEVEL and high * threshold < 1,
        "status": (status < 0).any(),
        "objective": (regressed & (objective < 0)).any(),
    }
    if any(faults.values()):
        verdict = f"REGRESSION: {', '.join(fault for fault, found in faults.items() if found)}"
    elif chance < LEVEL and (low > 1 or high < 1):
        verdict = "faster" if low > 1 else "slower, not surely past the threshold"
    else:
        verdict = "no clear change in speed"
    changes = [int(mask.sum()) for mask in (status > 0, status < 0, objective > 0, objective < 0)]
    return [
        Cell(count, str(count)),
        number_cell(mean, None, marks),
        *(number_cell(value) for value in (low, high, chance)),
        *(Cell(each, str(each)) for each in changes),
        Cell(verdict, verdict),
    ]


def _caveats(pairs: _Pairs, fewest: int) -> Iterator[str]:
    if untimed := int((~pairs.a["answered"] & ~pairs.b["answered"]).sum()):
        yield f"The speedup leaves out {counted(untimed, 'pair')} in which neither has an answer."
    if fewest < fewest_units(2):
        yield f"Fewer than {fewest_units(2)} pairs cannot show a change in speed."
    runs, partners, units = (pairs.a[name].n_unique() for name in (_RUN, PARTNER, UNIT))
    if units == 1 < runs:
        yield "There is one instance, so its repetitions are the sample, and this holds for it alone."
    elif units < partners:
        yield "Here each seed of a file is a pair; --by time_s counts a file once."
    if pairs.objective.any() and (runs > units or is_plain(pairs.a)):
        yield "Any objective that is worse counts as a regression here; --by objective tests which is better."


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
