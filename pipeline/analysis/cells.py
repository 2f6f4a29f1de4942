"""A column's cell for each group of a side."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from pipeline.analysis.coded import Groups, as_text, sort_key
from pipeline.analysis.frame import Frame
from pipeline.analysis.grouping import Side
from pipeline.analysis.layout import Column
from pipeline.analysis.model import Cell, Mark, format_number, number_cell
from pipeline.analysis.names import COUNTS, TIMES, is_about_method
from pipeline.analysis.statistics import summarise

MAX_TEXTS = 4
SHORTEST_TIME_S = 1e-9  # Keeps a ratio finite when a clock did not move.
_OBJECTIVES = ("objective", "bound", "reference", "best_known", "known_optimum")

CellOf = Callable[[int], Cell]


def column_cells(column: Column, side: Side) -> CellOf:
    tasks, groups = side.tasks, side.groups
    if column.value in COUNTS:
        return _counts(tasks.solved if column.value == "solved" else tasks.proved, tasks, groups)
    if tasks.is_text(column.value):
        return _texts(column.value, tasks, groups)
    values = _values(column, tasks, groups)
    if column.value == "error%":
        return _errors(column, values, tasks, groups)
    figures = summarise(values, groups, column.stat, column.shift)
    spec = column.format or (".10g" if column.value in _OBJECTIVES else None)
    if column.value in TIMES:
        flags = {Mark.LIMIT: tasks.limited, Mark.FAILED: tasks.failed}
    elif column.value == "reference":
        flags = {Mark.CONTRADICTED: tasks.flag("contradicted")}
    else:
        flags = {} if _is_setting(column) else _unanswered(tasks)
    marks = _marks(groups, flags)
    return lambda group: number_cell(float(figures[group]), spec, marks(group))


def _is_setting(column: Column) -> bool:
    return column.is_of_instance or (is_about_method(column.value) and not column.per)


def _values(column: Column, tasks: Frame, groups: Groups) -> np.ndarray:
    """What each task gives to the statistic; NaN for nothing."""
    if column.is_of_instance:  # An instance counts once, however many solvers ran on it.
        counted = np.zeros(len(tasks), bool)
        counted[groups.split(tasks.instances.ids, tasks.instances.count).representatives()] = True
        values = np.where(counted, tasks.numbers(column.value), np.nan)
    elif column.value in TIMES and not column.per:
        values = tasks.charged(column.value)
    else:
        values = np.where(tasks.solved | _is_setting(column), tasks.numbers(column.value), np.nan)
    if column.per:
        divisor = tasks.numbers(column.per)
        with np.errstate(invalid="ignore", over="ignore"):
            values = values / np.where(divisor == 0, np.nan, divisor)
    return values if column.scale == 1 else values * column.scale


def _unanswered(tasks: Frame) -> dict[Mark, np.ndarray]:
    """The tasks that a statistic leaves out."""
    return {Mark.LIMIT: tasks.limited & ~tasks.solved, Mark.FAILED: tasks.failed}


def _marks(groups: Groups, flags: dict[Mark, np.ndarray]) -> Callable[[int], tuple[Mark, ...]]:
    found = {mark: groups.tally(mask) for mark, mask in flags.items() if mask.any()}
    return lambda group: tuple(mark for mark, tally in found.items() if tally[group])


def _counts(mask: np.ndarray, tasks: Frame, groups: Groups) -> CellOf:
    counts, totals = groups.tally(mask).tolist(), groups.tally().tolist()
    flags = {Mark.LIMIT: tasks.limited & ~mask, Mark.FAILED: tasks.failed}
    marks = _marks(groups, {**flags, Mark.CONTRADICTED: tasks.flag("contradicted")})
    return lambda group: Cell(
        counts[group], f"{counts[group]}/{totals[group]}", marks(group), total=totals[group]
    )


def _texts(name: str, tasks: Frame, groups: Groups) -> CellOf:
    coded, members = tasks.coded(name), groups.members()

    def cell(group: int) -> Cell:
        values = (coded.values[code] for code in np.unique(coded.codes[members[group]]).tolist())
        texts = [text for text in map(as_text, sorted(values, key=sort_key)) if text]
        text = ", ".join(texts[:MAX_TEXTS]) + (", ..." if len(texts) > MAX_TEXTS else "")
        return Cell(text or None, text)

    return cell


def _errors(column: Column, values: np.ndarray, tasks: Frame, groups: Groups) -> CellOf:
    """Percentages and absolute errors are never averaged together."""
    is_absolute, measured = tasks.flag("absolute"), ~np.isnan(values)
    percent = summarise(np.where(is_absolute, np.nan, values), groups, column.stat, column.shift)
    absolute = np.full(groups.count, np.nan)
    if is_absolute.any():
        absolute = summarise(np.where(is_absolute, values, np.nan), groups, column.stat, column.shift)
    flags = {Mark.AT_MOST: tasks.flag("at most") & measured, Mark.ABSOLUTE: is_absolute & measured}
    marks = _marks(groups, {**flags, **_unanswered(tasks), Mark.CONTRADICTED: tasks.flag("contradicted")})

    def cell(group: int) -> Cell:
        share, distance = float(percent[group]), float(absolute[group])
        # A format made for percentages would round a small absolute error to 0.
        if math.isnan(share):
            return number_cell(distance, None, marks(group))
        result = number_cell(share, column.format, marks(group))
        if math.isnan(distance):
            return result
        return replace(result, text=f"{result.text}; {format_number(distance)}", absolute=distance)

    return cell


def speedup_cells(column: Column, ours: Side, peer: Side) -> Callable[[int, int], list[Cell]]:
    """For a group of ours and one of the peer's: the geometric mean, the worst case and the pairs."""
    our_members, peer_members = ours.groups.members(), peer.groups.members()
    our_instances, peer_instances = ours.tasks.flag("instance number"), peer.tasks.flag("instance number")
    limit = peer.tasks.numbers("limits.time_s")
    capped = peer.tasks.timed_out
    peer_times = np.where(capped & np.isfinite(limit), limit, peer.tasks.numbers("time_s"))
    usable = peer_is_usable(peer.tasks)
    our_times = np.maximum(ours.tasks.charged(), SHORTEST_TIME_S)

    @cache
    def cells(our_group: int, peer_group: int) -> list[Cell]:
        mine, theirs = our_members[our_group], peer_members[peer_group]
        left, right = pair(our_instances[mine], peer_instances[theirs])
        mine, theirs = mine[left], theirs[right]
        failed = (Mark.FAILED,) * bool((~usable[theirs] | ours.tasks.failed[mine]).any())
        ratios = np.maximum(peer_times[theirs], SHORTEST_TIME_S) / our_times[mine]
        kept = usable[theirs] & ~np.isnan(ratios)
        mine, theirs, ratios = mine[kept], theirs[kept], ratios[kept]
        pairs = Cell(len(ratios), str(len(ratios)), failed)
        if not len(ratios):
            return [Cell(marks=failed), Cell(), pairs]
        flags = {
            Mark.PEER_CAPPED: capped[theirs],
            Mark.UNPROVED: ~ours.tasks.proved[mine],
            Mark.PEER_UNPROVED: ~peer.tasks.proved[theirs] & ~capped[theirs],
            Mark.CONTRADICTED: ours.tasks.flag("contradicted")[mine],
        }
        worst, mean = int(np.argmin(ratios)), math.exp(np.log(ratios).mean())
        return [
            number_cell(mean, column.format, (*(mark for mark in flags if flags[mark].any()), *failed)),
            number_cell(
                float(ratios[worst]), column.format, tuple(mark for mark in flags if flags[mark][worst])
            ),
            pairs,
        ]

    return cells


def peer_is_usable(tasks: Frame) -> np.ndarray:
    """A peer that failed or ran out of memory says nothing about its speed."""
    return tasks.solved | tasks.timed_out


def pair(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of every pair of equal values."""
    order = np.argsort(right, kind="stable")
    starts = np.searchsorted(right[order], left, "left")
    counts = np.searchsorted(right[order], left, "right") - starts
    lefts = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(lefts)) - np.repeat(np.cumsum(counts) - counts, counts)
    return lefts, order[starts[lefts] + within]
