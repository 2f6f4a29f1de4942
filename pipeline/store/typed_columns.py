"""Turn the JSON columns into typed ones, such as `solver.tolerance` and `metrics.nodes`.

A column's type is chosen from all of its values, and no value is changed to fit it. If the values have no
Arrow type in common, the column is text.
"""

import json
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.store.flatten import flat_objects
from pipeline.store.read import read_results
from pipeline.store.schema import JSON_COLUMNS

NON_FINITE = frozenset({"inf", "-inf", "nan"})  # How strict JSON holds these floats.
EXACT_IN_FLOAT = 2**53
DECIMAL_DIGITS = 38
MAX_LIST_DEPTH = 16  # Deeper lists become text, since readers of Arrow and Parquet limit a type's depth.


def load_wide(study: str | os.PathLike[str]) -> pa.Table:
    """The study's readable rows, with the typed columns. Each damaged file gives a warning."""
    rows = read_results(study)
    for note in rows.warnings:
        warnings.warn(note, stacklevel=3)
    return widen(rows.table)


def widen(table: pa.Table) -> pa.Table:
    """Add a typed column for each key of each JSON column that the table has."""
    names, columns = table.column_names, table.columns
    for source, prefix in JSON_COLUMNS.items():
        if source in table.column_names:
            for key, column in _typed_columns(source, table[source]):
                name = _encodable(f"{prefix}.{key}").replace("\0", "\\x00")  # A NUL would end the name.
                while "\\" in name and name in names:  # Another key is spelled like this one's escape.
                    name += "'"
                names.append(name)
                columns.append(column)
    return pa.Table.from_arrays(columns, names)


def _typed_columns(source: str, texts: pa.ChunkedArray) -> Iterator[tuple[str, pa.Array]]:
    # Settings repeat, so each distinct text is parsed once.
    encoded = pc.dictionary_encode(texts.cast(pa.large_string()).fill_null("{}").combine_chunks())
    text_of_row = encoded.indices.to_numpy()
    holders: dict[str, list[int]] = defaultdict(list)
    values: dict[str, list[Any]] = defaultdict(list)
    for index, mapping in enumerate(flat_objects(source, encoded.dictionary.to_pylist())):
        for key, value in mapping.items():
            holders[key].append(index)
            values[key].append(value)
    for key in sorted(values):
        position = np.full(len(encoded.dictionary), -1)
        position[holders.pop(key)] = np.arange(len(values[key]))
        position = position[text_of_row]
        yield key, _typed(values.pop(key)).take(pa.array(position, mask=position < 0))


def _typed(values: list[Any]) -> pa.Array:
    array = _common_type(values)
    return _text(list(map(_as_text, values))) if array is None else array


def _common_type(values: list[Any], depth: int = 0) -> pa.Array | None:
    """The values in the one Arrow type that holds them all exactly, if there is one."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {bool} or kinds == {float}:
        return pa.array(values)
    if kinds == {str}:
        return _text(values)
    if kinds == {int}:
        return _integers(values)
    if kinds == {list}:
        return _lists(values, depth + 1) if depth < MAX_LIST_DEPTH else None
    if kinds <= {int, float, str} and all(map(_is_float, values)):
        return pa.array([None if value is None else float(value) for value in values], pa.float64())
    return None


def _integers(values: list[int | None]) -> pa.Array | None:
    try:
        return pa.array(values, pa.int64())
    except OverflowError:
        if any(value and abs(value) >= 10**DECIMAL_DIGITS for value in values):
            return None
        decimals = [None if value is None else Decimal(value) for value in values]
        return pa.array(decimals, pa.decimal128(DECIMAL_DIGITS))


def _lists(values: list[list[Any] | None], depth: int) -> pa.Array | None:
    items = _common_type(list(chain.from_iterable(filter(None, values))), depth)
    if items is None:
        return None
    offsets = np.cumsum([0, *(len(value or ()) for value in values)])
    missing = pa.array([value is None for value in values])
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), items, mask=missing)


def _is_float(value: Any) -> bool:
    if type(value) is int:
        return abs(value) <= EXACT_IN_FLOAT
    return type(value) is not str or value in NON_FINITE


def _as_text(value: Any) -> str | None:
    """JSON, except that a string goes without quotes unless it would then read as JSON."""
    if value is None:
        return None
    if type(value) is str:
        try:
            json.loads(value)
        except (ValueError, RecursionError):
            return value
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _text(values: list[str | None]) -> pa.Array:
    try:
        return pa.array(values, pa.string())
    except UnicodeEncodeError:
        return pa.array([value and _encodable(value) for value in values], pa.string())


def _encodable(text: str) -> str:
    """A file name that is not UTF-8 reaches Python with lone surrogates, which Arrow cannot hold."""
    return text.encode(errors="backslashreplace").decode()
