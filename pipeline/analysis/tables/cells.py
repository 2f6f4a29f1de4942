"""A column's cell for any rows of a side."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.analysis.columns import factorised, is_text, numbers
from pipeline.analysis.names import COUNTS, INSTANCE, TIMES, is_about_method
from pipeline.analysis.outcomes import SHORTEST_TIME_S, charged
from pipeline.analysis.statistics import pair, summarise
from pipeline.analysis.tables.layout import Column
from pipeline.analysis.tables.lines import Side
from pipeline.analysis.tables.model import Cell, Mark, format_number, number_cell
from pipeline.analysis.values import as_text, sort_key

MAX_TEXTS = 4
# A peer that failed or ran out of memory says nothing about its speed.
PEER_IS_USABLE = pl.col("solved") | pl.col("timed out")
_OBJECTIVES = ("objective", "bound", "reference", "best_known", "known_optimum")

CellOf = Callable[[np.ndarray], Cell]
Flags = dict[Mark, pl.Series]


def column_cells(column: Column, side: Side) -> CellOf:
    tasks = side.tasks
    if column.value in COUNTS:
        return _counts(tasks[column.value], tasks)
    if is_text(tasks[column.value]):
        return _texts(tasks[column.value])
    values = _values(column, side)
    if column.value == "error%":
        return _errors(column, values, tasks)
    spec = column.format or (".10g" if column.value in _OBJECTIVES else None)
    if column.value in TIMES:
        flags = {Mark.LIMIT: tasks["limited"], Mark.FAILED: tasks["failed"]}
    elif column.value == "reference":
        flags = {Mark.CONTRADICTED: tasks["contradicted"]}
    else:
        flags = {} if _is_setting(column) else _left_out(tasks, tasks["solved"])
    marks = marks_of(flags)
    return lambda rows: number_cell(summarise(values[rows], column.stat, column.shift), spec, marks(rows))


def marks_of(flags: Flags) -> Callable[[np.ndarray], tuple[Mark, ...]]:
    """The function that gives the marks whose flag is set in any of some rows."""
    used = {mark: flag.to_numpy() for mark, flag in flags.items() if flag.any()}
    return lambda rows: tuple(mark for mark, flag in used.items() if flag[rows].any())


def _is_setting(column: Column) -> bool:
    return column.is_of_instance or (is_about_method(column.value) and not column.per)


def _values(column: Column, side: Side) -> np.ndarray:
    """What each task gives to the statistic; NaN for nothing."""
    tasks = side.tasks
    if column.is_of_instance:  # An instance counts once, however many solvers ran on it.
        counted = tasks.select(pl.struct(*{*side.columns, INSTANCE}).is_last_distinct()).to_series()
        values = np.where(counted.to_numpy(), numbers(tasks[column.value]), np.nan)
    elif column.value in TIMES and not column.per:
        values = charged(tasks, column.value)
    else:
        values = np.where(
            tasks["solved"].to_numpy() | _is_setting(column), numbers(tasks[column.value]), np.nan
        )
    if column.per:
        divisor = numbers(tasks[column.per])
        with np.errstate(invalid="ignore", over="ignore"):
            values = values / np.where(divisor == 0, np.nan, divisor)
    return values if column.scale == 1 else values * column.scale


def _left_out(tasks: pl.DataFrame, counted: pl.Series) -> Flags:
    return {Mark.LIMIT: tasks["limited"] & ~counted, Mark.FAILED: tasks["failed"]}


def _counts(counted: pl.Series, tasks: pl.DataFrame) -> CellOf:
    flags = counted.to_numpy()
    marks = marks_of({**_left_out(tasks, counted), Mark.CONTRADICTED: tasks["contradicted"]})

    def cell(rows: np.ndarray) -> Cell:
        count = int(np.count_nonzero(flags[rows]))
        return Cell(count, f"{count}/{len(rows)}", marks(rows), total=len(rows))

    return cell


def _texts(column: pl.Series) -> CellOf:
    values, series = factorised(column)
    places = series.to_numpy()

    def cell(rows: np.ndarray) -> Cell:
        found = sorted((values[place] for place in np.unique(places[rows]).tolist()), key=sort_key)
        texts = [text for text in map(as_text, found) if text]
        text = ", ".join(texts[:MAX_TEXTS]) + (", ..." if len(texts) > MAX_TEXTS else "")
        return Cell(text or None, text)

    return cell


def _errors(column: Column, values: np.ndarray, tasks: pl.DataFrame) -> CellOf:
    """Percentages and absolute errors are never averaged together."""
    is_absolute, measured = tasks["is absolute"].to_numpy(), pl.Series(~np.isnan(values))
    flags = {Mark.AT_MOST: tasks["at most"] & measured, Mark.ABSOLUTE: tasks["is absolute"] & measured}
    marks = marks_of({**flags, **_left_out(tasks, tasks["solved"]), Mark.CONTRADICTED: tasks["contradicted"]})

    def cell(rows: np.ndarray) -> Cell:
        errors, absolute = values[rows], is_absolute[rows]
        share, distance = (
            summarise(errors[kind], column.stat, column.shift) for kind in (~absolute, absolute)
        )
        # A format made for percentages would round a small absolute error to 0.
        if math.isnan(share):
            return number_cell(distance, None, marks(rows))
        result = number_cell(share, column.format, marks(rows))
        if math.isnan(distance):
            return result
        return replace(result, text=f"{result.text}; {format_number(distance)}", absolute=distance)

    return cell


def speedup_cells(
    column: Column, ours: pl.DataFrame, peer: pl.DataFrame
) -> Callable[[np.ndarray, np.ndarray], list[Cell]]:
    """For rows of ours and of the peer's: the geometric mean, the worst case and the pairs."""
    our_instances, peer_instances = ours[INSTANCE].to_numpy(), peer[INSTANCE].to_numpy()
    limit, capped = numbers(peer["time limit"]), peer["timed out"].to_numpy()
    peer_times = np.where(capped & np.isfinite(limit), limit, numbers(peer["time_s"]))
    usable = peer.select(PEER_IS_USABLE).to_series().to_numpy()
    our_times, peer_proved = np.maximum(charged(ours), SHORTEST_TIME_S), peer["proved"].to_numpy()
    we_failed, we_proved, contradicted = (
        ours[name].to_numpy() for name in ("failed", "proved", "contradicted")
    )

    def cells(mine: np.ndarray, theirs: np.ndarray) -> list[Cell]:
        left, right = pair(our_instances[mine], peer_instances[theirs])
        mine, theirs = mine[left], theirs[right]
        failed = (Mark.FAILED,) * bool((~usable[theirs] | we_failed[mine]).any())
        ratios = np.maximum(peer_times[theirs], SHORTEST_TIME_S) / our_times[mine]
        kept = usable[theirs] & ~np.isnan(ratios)
        mine, theirs, ratios = mine[kept], theirs[kept], ratios[kept]
        pairs = Cell(len(ratios), str(len(ratios)), failed)
        if not len(ratios):
            return [Cell(marks=failed), Cell(), pairs]
        flags = {
            Mark.PEER_CAPPED: capped[theirs],
            Mark.UNPROVED: ~we_proved[mine],
            Mark.PEER_UNPROVED: ~peer_proved[theirs] & ~capped[theirs],
            Mark.CONTRADICTED: contradicted[mine],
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
