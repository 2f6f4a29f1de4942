"""A study's tasks, with any column, setting or metric by name. Each is decoded when first asked for."""

import json
import math
import posixpath
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.analysis.coded import (
    Coded,
    Groups,
    as_text,
    json_numbers,
    to_arrow,
    to_coded,
    to_codes,
    to_numbers,
)
from pipeline.analysis.names import COLUMN_OF_PREFIX
from solvers import InputError

# A solver that watches its budget stops a little before the limit.
NEAR_THE_LIMIT = 0.9
PARSE_BATCH = 1000


class Frame:
    """Tasks as columns. A name is a result column, a `generator.x`, `solver.x`, `limits.x` or `metrics.x`,
    or one of `names.DERIVED`. Arrays are shared between callers: do not change them."""

    def __init__(
        self,
        table: pa.Table,
        derived: dict[str, np.ndarray | Coded] | None = None,
        rows: np.ndarray | None = None,
    ) -> None:
        self._table = table
        self._derived = {} if derived is None else derived  # Over the whole table, and shared by its parts.
        self._rows = rows
        self._coded: dict[str, Coded] = {}
        self._numbers: dict[str, np.ndarray] = {}
        self._settings: dict[str, list[dict[str, Any]]] = {}

    def __len__(self) -> int:
        return self._table.num_rows if self._rows is None else len(self._rows)

    @property
    def rows(self) -> np.ndarray:
        """Where these tasks are in the whole study."""
        return np.arange(len(self)) if self._rows is None else self._rows

    def take(self, selection: np.ndarray) -> "Frame":
        """The tasks of a mask, or at some positions."""
        if selection.dtype == bool and selection.all():
            return self
        return Frame(self._table, self._derived, self.rows[selection])

    def define(self, name: str, column: np.ndarray | Coded) -> None:
        """Add or replace a column of the whole study."""
        self._derived[name] = column
        self._coded.pop(name, None)
        self._numbers.pop(name, None)

    def coded(self, name: str) -> Coded:
        """Any column, as its distinct values and each task's code."""
        if name not in self._coded:
            self._coded[name] = self._decode(name)
        return self._coded[name]

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats: NaN where it is missing or not a number."""
        if name not in self._numbers:
            if isinstance(derived := self._derived.get(name), np.ndarray):
                self._numbers[name] = self._part(derived).astype(float, copy=False)
            elif derived is None and self._is_stored_number(name):
                self._numbers[name] = to_numbers(self._column(name))
            elif not self._read_numeric_metric(name):
                self._numbers[name] = self.coded(name).numbers()
        return self._numbers[name]

    def flag(self, name: str) -> np.ndarray:
        """A mask that `study.analyse` has defined."""
        column = self._derived[name]
        assert isinstance(column, np.ndarray)
        return self._part(column)

    def is_text(self, name: str) -> bool:
        if isinstance(self._derived.get(name), np.ndarray) or self._is_stored_number(name):
            return False
        if self._read_numeric_metric(name):
            return False
        values = self.coded(name).values
        return any(isinstance(value, str) and value not in ("inf", "-inf", "nan") for value in values)

    def groups(self, names: Iterable[str]) -> Groups:
        return Groups.by(len(self), map(self.coded, names))

    def setting_names(self, prefix: str) -> list[str]:
        """The dotted names that these tasks have under `generator`, `solver`, `limits` or `metrics`."""
        return sorted(f"{prefix}.{key}" for key in set().union(*self.settings(prefix)))

    def settings(self, prefix: str) -> list[dict[str, Any]]:
        """For each value of `coded` of the prefix's JSON column, its keys with nested ones dotted."""
        if prefix not in self._settings:
            column = COLUMN_OF_PREFIX[prefix]
            self._settings[prefix] = list(_parse(column, self.coded(column).values))
        return self._settings[prefix]

    @cached_property
    def instances(self) -> Groups:
        """The tasks by instance."""
        if "instance number" not in self._derived:
            self._derived["instance number"] = to_codes(self._table["instance_id"])[0]
        numbers = self.flag("instance number")
        return Groups.by(len(self), ()).split(numbers, int(numbers.max(initial=0)) + 1)

    @cached_property
    def solved(self) -> np.ndarray:
        """The checker confirmed the answer: a solution, or that there is none."""
        answered = self.coded("status").among("optimal", "feasible", "infeasible")
        return answered & (self.numbers("verified") == 1)

    @cached_property
    def proved(self) -> np.ndarray:
        return self.solved & ~self.coded("status").among("feasible")

    @cached_property
    def timed_out(self) -> np.ndarray:
        """Stopped at the time limit, with or without an answer."""
        status = self.coded("status")
        late = self.numbers("time_s") >= NEAR_THE_LIMIT * self.numbers("limits.time_s")
        return status.among("timeout") | (status.among("feasible") & late)

    @cached_property
    def limited(self) -> np.ndarray:
        return self.timed_out | self.coded("status").among("out_of_memory")

    @cached_property
    def failed(self) -> np.ndarray:
        """No checked answer, and no limit to blame."""
        return ~self.solved & ~self.coded("status").among("timeout", "out_of_memory")

    def charged(self, name: str = "time_s") -> np.ndarray:
        """Times as statistics count them: without a checked answer, the time limit if there is one."""
        limit = self.numbers("limits.time_s")
        return np.where(self.solved | ~np.isfinite(limit), self.numbers(name), limit)

    def _part(self, column: np.ndarray) -> np.ndarray:
        return column if self._rows is None else column[self._rows]

    def _column(self, name: str) -> pa.ChunkedArray:
        return self._table[name] if self._rows is None else self._table[name].take(to_arrow(self._rows))

    def _is_stored_number(self, name: str) -> bool:
        if name not in self._table.column_names:
            return False
        kind = self._table.schema.field(name).type
        return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)

    def _read_numeric_metric(self, name: str) -> bool:
        """Arrow parses plain numbers several times faster than Python does."""
        prefix, _, key = name.partition(".")
        if prefix != "metrics" or not key or "." in key or name in self._coded:
            return False
        if name not in self._numbers and (numbers := json_numbers(self._column(prefix), key)) is not None:
            self._numbers[name] = numbers
        return name in self._numbers

    def _decode(self, name: str) -> Coded:
        prefix, dot, key = name.partition(".")
        if name not in self._derived and not dot and pa.types.is_dictionary(self._table[name].type):
            self._derived[name] = to_coded(self._table[name])
        if isinstance(derived := self._derived.get(name), Coded):
            return derived if self._rows is None else Coded.of(derived.codes[self._rows], derived.values)
        if derived is not None:
            values, codes = np.unique(self._part(derived), return_inverse=True)
            return Coded.of(codes, [None if math.isnan(value) else value for value in values.tolist()])
        if dot:
            texts = self.coded(column := COLUMN_OF_PREFIX[prefix])
            # Metrics differ from task to task, and a million parsed ones are too many to keep.
            parsed = _parse(column, texts.values) if prefix == "metrics" else self.settings(prefix)
            return Coded.of(texts.codes, [_hashable(mapping.get(key)) for mapping in parsed])
        stored = self._column(name)
        return to_coded(stored.cast(pa.string()) if pa.types.is_timestamp(stored.type) else stored)


def folder_of(file: str | None) -> str | None:
    return file and posixpath.basename(posixpath.dirname(file))


def _parse(column: str, texts: list[str | None]) -> Iterable[dict[str, Any]]:
    for start in range(0, len(texts), PARSE_BATCH):
        batch = [text or "{}" for text in texts[start : start + PARSE_BATCH]]
        try:
            mappings = json.loads(f"[{','.join(batch)}]", parse_constant=lambda text: str(float(text)))
        except ValueError:
            mappings = []
        if len(mappings) != len(batch) or set(map(type, mappings)) != {dict}:
            raise InputError(f"the column {column} holds text that is not a JSON object")
        yield from map(_flatten, mappings)


def _flatten(mapping: dict[str, Any]) -> dict[str, Any]:
    if dict not in map(type, mapping.values()):
        return mapping
    flat = {}
    for key, value in mapping.items():
        if isinstance(value, dict) and value:
            flat.update({f"{key}.{name}": item for name, item in _flatten(value).items()})
        else:
            flat[key] = value
    return flat


def _hashable(value: Any) -> Any:
    return as_text(value) if isinstance(value, list | dict) else value
