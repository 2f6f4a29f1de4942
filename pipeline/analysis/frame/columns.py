"""Read and group the columns of the frame, including those whose values are of mixed types.

A setting may be 1 in one task, true in the next and "007" in a third, which no Polars type holds. Such a
column is an Enum of its values' JSON texts, so Polars groups by it like any other, and these functions
decode it. Python code runs once for each distinct value, never once for each task.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.analysis.values import Tagged, as_number, tagged


class Group(NamedTuple):
    values: tuple[Any, ...]  # The values of the names that the tasks were grouped by.
    rows: np.ndarray  # The row numbers of its tasks, in ascending order.


def to_values(column: pl.Series) -> list[Any]:
    """Return each task's value, with None for a missing one."""
    values = _without_nan(column).to_list()
    return json.loads(f"[{','.join(text or 'null' for text in values)}]") if _is_json(column) else values


def from_values(values: Iterable[Any], places: pl.Series | np.ndarray) -> pl.Series:
    """Return the column whose row i holds `values[places[i]]`."""
    first: dict[Tagged, str | None] = {tagged(None): None}
    texts = [
        first[key] if key in first else first.setdefault(key, json.dumps(key[1]))
        for key in map(tagged, values)
    ]
    return pl.Series(texts, dtype=pl.Enum(filter(None, first.values()))).gather(places)


def distinct(column: pl.Series) -> list[Any]:
    """Return the distinct values, in the order in which they first appear."""
    return to_values(_unique(column))


def factorised(column: pl.Series) -> tuple[list[Any], pl.Series]:
    """Return the distinct values, and for each task the index of its value among them."""
    if not _varies(column):
        return to_values(column.head(1)), pl.zeros(len(column), pl.UInt32, eager=True)
    unique = _unique(column)
    places = pl.int_range(len(unique), dtype=pl.UInt32, eager=True)
    return to_values(unique), _without_nan(column).to_physical().replace_strict(unique.to_physical(), places)


def mapped(column: pl.Series, function: Callable[[Any], Any]) -> pl.Series:
    values, places = factorised(column)
    return from_values(map(function, values), places).alias(column.name)


def passes(column: pl.Series, test: Callable[[Any], bool]) -> pl.Series:
    """Return the mask of the tasks whose value passes the test."""
    values, places = factorised(column)
    return pl.Series(map(test, values), dtype=pl.Boolean).gather(places)


def numbers(column: pl.Series) -> np.ndarray:
    """Return the values as floats, with NaN for those that are no number. The array may be read-only."""
    if _is_number(column):
        return column.cast(pl.Float64).to_numpy()
    values, places = factorised(column)
    return pl.Series(map(as_number, values), dtype=pl.Float64).gather(places).to_numpy()


def is_text(column: pl.Series) -> bool:
    """Whether some value is text, other than the stored form of an infinity or NaN."""
    values = [] if _is_number(column) else distinct(column)
    return any(isinstance(value, str) and value not in ("inf", "-inf", "nan") for value in values)


def varying(tasks: pl.DataFrame, names: Iterable[str]) -> list[str]:
    """Return the names in which the tasks differ, once each. Other names would only slow a grouping."""
    return [name for name in dict.fromkeys(names) if _varies(tasks[name])]


def count_groups(tasks: pl.DataFrame, names: Iterable[str]) -> int:
    keys = _keys(tasks, names)
    return len(pl.LazyFrame(keys).unique().collect()) if keys else min(len(tasks), 1)


def groups(tasks: pl.DataFrame, names: Sequence[str]) -> list[Group]:
    """Group the tasks by the names. Groups are in the order of their first tasks."""
    if keys := _keys(tasks, names):
        grouped = pl.LazyFrame(keys).with_row_index().group_by(pl.exclude("index"))
        lists = grouped.agg("index").collect()["index"]
        rows, sizes = lists.explode().to_numpy().astype(np.intp), lists.list.len().to_numpy().astype(np.intp)
    else:
        rows, sizes = np.arange(len(tasks)), np.array([len(tasks)] if len(tasks) else [], np.intp)
    starts = np.cumsum(sizes) - sizes
    columns = [to_values(tasks[name].gather(rows[starts])) for name in names]
    entries = zip(starts.tolist(), sizes.tolist(), *columns, strict=True)
    found = [Group(tuple(values), rows[start : start + size]) for start, size, *values in entries]
    return [found[place] for place in np.argsort(rows[starts]).tolist()]


def _keys(tasks: pl.DataFrame, names: Iterable[str]) -> list[pl.Series]:
    """Return columns that give the same groups as the named ones, but take less memory."""
    columns = (_without_nan(tasks[name]).to_physical() for name in varying(tasks, names))
    return [column.shrink_dtype() if column.dtype.is_integer() else column for column in columns]


def _varies(column: pl.Series) -> bool:
    column = _without_nan(column).to_physical()
    return column.null_count() < len(column) if column.has_nulls() else column.min() != column.max()


def _unique(column: pl.Series) -> pl.Series:
    return _without_nan(column).unique(maintain_order=True)


def _without_nan(column: pl.Series) -> pl.Series:
    return column.fill_nan(None) if column.dtype.is_float() else column


def _is_json(column: pl.Series) -> bool:
    return isinstance(column.dtype, pl.Enum)


def _is_number(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype == pl.Boolean
