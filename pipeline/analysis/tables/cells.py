"""A column's cell for any rows of a side."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import factorised, is_text, numbers
from pipeline.analysis.frame.outcomes import charged
from pipeline.analysis.names import COUNTS, DRAW, INSTANCE, TARGETS, TIMES, TO_PROOF, is_about_method
from pipeline.analysis.references.targets import expected_time
from pipeline.analysis.summaries import summarise
from pipeline.analysis.tables.layouts.spec import Column
from pipeline.analysis.tables.lines import Side
from pipeline.analysis.tables.model import Cell, Mark, format_number, number_cell
from pipeline.analysis.values import as_text, sort_key

MAX_TEXTS = 4
_OBJECTIVES = ("objective", "bound", "reference", "best_known", "known_optimum")

CellOf = Callable[[np.ndarray], Cell]
Flags = dict[Mark, pl.Series]


def column_cells(column: Column, side: Side, is_mixed: bool) -> CellOf:
    """`is_mixed` says that the table has both checked and unchecked answers."""
    tasks = side.tasks
    doubts = {Mark.UNCHECKED: tasks["unchecked"]} if is_mixed else {}
    if column.value in COUNTS:
        return _counts(tasks[column.value], tasks)
    if column.value != TO_PROOF and is_text(tasks[column.value]):
        return _texts(tasks[column.value])
    values = task_values(column, side)
    if column.value == "error%":
        return _errors(column, values, tasks, doubts)
    spec = column.format or (".10g" if column.value in _OBJECTIVES else None)
    if column.value in (*TIMES, TO_PROOF):
        flags = {Mark.LIMIT: tasks["limited"], Mark.FAILED: tasks["failed"]}
    elif column.value == "reference":
        flags = {Mark.CONTRADICTED: tasks["contradicted"]}
    else:
        flags = {} if _is_setting(column) else _left_out(tasks, tasks["answered"])
    marks = marks_of(flags | ({} if _is_setting(column) else doubts))
    if column.value == "time_to_target":
        expected = _expected_times(column, values, side)
        return lambda rows: number_cell(expected(rows), spec, marks(rows))
    return lambda rows: number_cell(summarise(values[rows], column.stat, column.shift), spec, marks(rows))


def marks_of(flags: Flags) -> Callable[[np.ndarray], tuple[Mark, ...]]:
    """The function that gives the marks whose flag is set in any of some rows."""
    used = {mark: flag.to_numpy() for mark, flag in flags.items() if flag.any()}
    return lambda rows: tuple(mark for mark, flag in used.items() if flag[rows].any())


def _is_setting(column: Column) -> bool:
    return column.is_of_instance or (is_about_method(column.value) and not column.per)


def task_values(column: Column, side: Side) -> np.ndarray:
    """What each task gives to the statistic; NaN for nothing."""
    tasks = side.tasks
    if column.is_of_instance:  # An instance counts once, however many solvers ran on it.
        counted = tasks.select(pl.struct(*{*side.columns, DRAW}).is_last_distinct()).to_series()
        values = np.where(counted.to_numpy(), numbers(tasks[column.value]), np.nan)
    elif column.value == TO_PROOF:
        values = charged(tasks, goal="proved")
    elif column.value in (*COUNTS, *TARGETS):  # These have a value for every task.
        values = numbers(tasks[column.value])
    elif column.value in TIMES and not column.per:
        values = charged(tasks, column.value)
    else:
        values = np.where(
            tasks["answered"].to_numpy() | _is_setting(column), numbers(tasks[column.value]), np.nan
        )
    if column.per:
        divisor = numbers(tasks[column.per])
        with np.errstate(invalid="ignore", over="ignore"):
            values = values / np.where(divisor == 0, np.nan, divisor)
    return values if column.scale == 1 else values * column.scale


def _expected_times(column: Column, spent: np.ndarray, side: Side) -> Callable[[np.ndarray], float]:
    """The mean is over all tasks together; another statistic is over the instances' own expected times."""
    hits, instances = side.array("hits"), side.array(INSTANCE)

    def expected(rows: np.ndarray) -> float:
        if column.stat == "mean":
            return expected_time(spent[rows], hits[rows])
        places = np.unique(instances[rows], return_inverse=True)[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            each = np.bincount(places, np.nan_to_num(spent[rows])) / np.bincount(places, hits[rows])
        return summarise(np.where(np.isnan(each), np.inf, each), column.stat, column.shift)

    return expected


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


def _errors(column: Column, values: np.ndarray, tasks: pl.DataFrame, doubts: Flags) -> CellOf:
    """Percentages and absolute errors are never averaged together."""
    is_absolute, measured = tasks["is absolute"].to_numpy(), pl.Series(~np.isnan(values))
    flags = {Mark.AT_MOST: tasks["at most"] & measured, Mark.ABSOLUTE: tasks["is absolute"] & measured}
    flags |= _left_out(tasks, tasks["answered"]) | doubts
    marks = marks_of({**flags, Mark.CONTRADICTED: tasks["contradicted"]})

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
