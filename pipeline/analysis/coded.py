"""Columns as numpy arrays, and grouping by them.

Arrow's own `to_numpy` and `pa.array` import pandas where it is installed, which costs more than a table
of a million rows does; so arrays cross over through their buffers.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

DENSE_SLOTS = 1 << 22  # Up to here, a look-up table numbers groups faster than a sort.


@dataclass(frozen=True)
class Coded:
    """Row i holds `values[codes[i]]`. The values are distinct and all occur; None is a missing one."""

    codes: np.ndarray
    values: list[Any]

    @staticmethod
    def of(codes: np.ndarray, values: Sequence[Any]) -> "Coded":
        """From values that may repeat or go unused."""
        occurs = np.zeros(len(values), bool)
        occurs[codes if codes.any() else codes[:1]] = True
        used = np.flatnonzero(occurs)
        seen: dict[tuple[bool, Any], int] = {}
        renumbered = np.zeros(len(values), np.int32)
        # True == 1 in Python, but they are unlike settings.
        renumbered[used] = [
            seen.setdefault((isinstance(values[code], bool), values[code]), len(seen))
            for code in used.tolist()
        ]
        same = np.array_equal(renumbered[used], used)
        return Coded(codes if same else renumbered[codes], [value for _, value in seen])

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def map(self, function: Callable[[Any], Any]) -> "Coded":
        return Coded.of(self.codes, [function(value) for value in self.values])

    def where(self, test: Callable[[Any], bool]) -> np.ndarray:
        """The mask of the rows whose value passes the test."""
        return self._spread(np.array([test(value) for value in self.values], bool))

    def among(self, *wanted: Any) -> np.ndarray:
        return self.where(lambda value: value in wanted)

    def numbers(self) -> np.ndarray:
        return self._spread(np.array([as_number(value) for value in self.values], float))

    def _spread(self, of_value: np.ndarray) -> np.ndarray:
        if len(of_value) and (of_value == of_value[0]).all():
            column = constant(of_value[0], len(self.codes))
            return column.copy() if of_value.dtype == bool else column  # Masks are combined faster whole.
        return of_value[self.codes]


@dataclass(frozen=True)
class Groups:
    """Row i is in group `ids[i]`, from 0 to `count` - 1."""

    ids: np.ndarray
    count: int

    @staticmethod
    def by(size: int, keys: Iterable[Coded]) -> "Groups":
        groups = Groups(np.zeros(size, np.int32), min(size, 1))
        for key in keys:
            groups = groups.split(key.codes, len(key.values))
        return groups

    def split(self, codes: np.ndarray, distinct: int) -> "Groups":
        """These groups, divided further by codes below `distinct`."""
        if distinct <= 1:
            return self
        combined = np.multiply(self.ids, distinct, dtype=np.int64)
        combined += codes
        if self.count * distinct > DENSE_SLOTS:
            used, ids = np.unique(combined, return_inverse=True)
            return Groups(ids, len(used))
        present = np.zeros(self.count * distinct, bool)
        present[combined] = True
        ids = combined if present.all() else (np.cumsum(present) - 1)[combined]
        return Groups(ids, int(present.sum()))

    def representatives(self) -> np.ndarray:
        """One row of each group."""
        rows = np.empty(self.count, np.int64)
        rows[self.ids] = np.arange(len(self.ids))
        return rows

    def tally(self, mask: np.ndarray | None = None) -> np.ndarray:
        """How many rows each group has, or how many of those in `mask`."""
        return np.bincount(self.ids if mask is None else self.ids[mask], minlength=self.count)

    def least(self, values: np.ndarray) -> np.ndarray:
        """Each group's least value; NaN where it has none."""
        return self._extreme(np.fmin, values)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        return self._extreme(np.fmax, values)

    def _extreme(self, choose: np.ufunc, values: np.ndarray) -> np.ndarray:
        result = np.full(self.count, np.nan)
        if not np.isnan(values).all():
            choose.at(result, self.ids, values)
        return result

    def members(self) -> list[np.ndarray]:
        """The rows of each group."""
        return np.split(np.argsort(self.ids, kind="stable"), np.cumsum(self.tally())[:-1])[: self.count]


def constant(value: Any, size: int) -> np.ndarray:
    """A column of one value, in no memory: with a million rows, fresh pages cost more than arithmetic."""
    return np.broadcast_to(value, size)


def as_number(value: Any) -> float:
    """NaN for what is not a number. Stored JSON holds an infinity as text."""
    if isinstance(value, int | float) or value in ("inf", "-inf"):
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    return math.nan


def as_text(value: Any) -> str:
    """A value as a user would type it."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return "" if value is None else str(value)


def sort_key(value: Any) -> tuple[int, Any, str]:
    """Numbers by size, then text with cap9 before cap10, then missing values."""
    if not math.isnan(number := as_number(value)):
        return 0, number, ""
    if value is None:
        return 2, 0, ""
    return 1, re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(value)), str(value)


def to_numbers(column: pa.ChunkedArray) -> np.ndarray:
    """A numeric or boolean column as floats, with NaN for null."""
    if column.null_count == len(column):
        return constant(np.nan, len(column))
    return _to_numpy(column.cast(pa.float64(), safe=False), np.float64, np.nan)


def to_codes(column: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Codes and the dictionary that they index. Null is the code after the last."""
    if not len(column):
        return np.zeros(0, np.int32), pa.nulls(0)
    is_encoded = pa.types.is_dictionary(column.type)
    encoded = column.unify_dictionaries() if is_encoded else column.dictionary_encode()
    dictionary = encoded.chunk(encoded.num_chunks - 1).dictionary
    if len(dictionary) == 1 and not column.null_count:
        return np.zeros(len(column), np.int32), dictionary
    indices = pa.chunked_array([chunk.indices for chunk in encoded.chunks])
    return _to_numpy(indices, np.int32, len(dictionary)), dictionary


def to_coded(column: pa.ChunkedArray) -> Coded:
    if column.null_count == len(column):
        return Coded(np.zeros(len(column), np.int32), [None] * bool(len(column)))
    codes, dictionary = to_codes(column)
    return Coded.of(codes, [*dictionary.to_pylist(), None])


def json_numbers(texts: pa.ChunkedArray, key: str) -> np.ndarray | None:
    """The number under a top-level key of each JSON object, or None unless all have a number or nothing."""
    from pyarrow import json as arrow_json

    schema = pa.schema([(key, pa.float64())])
    options = arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
    parts = [np.zeros(0)]
    for chunk in filter(len, texts.chunks):
        _, offsets, data = chunk.buffers()
        start, end = np.frombuffer(offsets, np.int32)[[chunk.offset, chunk.offset + len(chunk)]].tolist()
        whole = arrow_json.ReadOptions(use_threads=False, block_size=end - start + 1)
        try:
            numbers = arrow_json.read_json(pa.BufferReader(data[start:end]), whole, options)[key]
        except (pa.ArrowException, TypeError):
            return None
        if len(numbers) != len(chunk):
            return None
        parts.append(to_numbers(numbers))
    return np.concatenate(parts)


def to_arrow(rows: np.ndarray) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(rows), [None, buffer])


def _to_numpy(column: pa.ChunkedArray, dtype: type, missing: float) -> np.ndarray:
    result: np.ndarray = np.empty(len(column), dtype)
    start = 0
    for chunk in column.chunks:
        if not len(chunk):
            continue
        validity, data = chunk.buffers()
        part, end = result[start : start + len(chunk)], chunk.offset + len(chunk)
        part[:] = np.frombuffer(data, dtype, end)[chunk.offset :]
        if chunk.null_count:
            valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
            part[valid[chunk.offset :] == 0] = missing
        start += len(chunk)
    return result
