"""Strict JSON for settings, and for the problems that a program is given. Task ids depend on its output."""

import dataclasses
import datetime
import decimal
import enum
import json
import math
import numbers
import os
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

_WRITTEN_AS_TEXT = (os.PathLike, datetime.date, datetime.timedelta, decimal.Decimal, Fraction, complex)


def to_json(value: Any, sort: bool = True) -> str:
    """Arrays become lists, and non-finite floats "inf", "-inf" or "nan". Raises TypeError if it cannot."""
    try:
        return _ENCODERS[sort].encode(value)
    except (ValueError, TypeError):
        return _ENCODERS[sort].encode(_strict(value))


def _simpler(value: Any) -> Any:
    """Convert a value that JSON lacks into a simpler one, which may need converting in turn."""
    if hasattr(value, "tolist") and type(plain := value.tolist()) is not type(value):
        return plain
    if isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ())):
        return _frame_text(value)
    if hasattr(value, "to_json"):
        return value.to_json()
    if isinstance(value, _WRITTEN_AS_TEXT):
        return str(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset | range):
        return sorted(value)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def _frame_text(frame: Any) -> Any:
    """The text of a pandas frame's `to_json()`, but with all digits: pandas keeps 10 decimal places."""
    if type(frame).to_json is not sys.modules["pandas"].DataFrame.to_json:
        return frame.to_json()  # A subclass has chosen its own form.
    try:
        columns = json.loads(frame.to_json())
    except ValueError as fault:  # Such as for an index with repeated labels.
        raise TypeError(f"a DataFrame cannot be written as JSON ({str(fault).rstrip('.')})") from fault
    for cells, (_, column) in zip(columns.values(), frame.items(), strict=True):
        for label, value in zip(cells, column.tolist(), strict=True):
            cells[label] = _with_all_digits(cells[label], value)
    return json.dumps(columns, separators=(",", ":"))


def _with_all_digits(written: Any, value: Any) -> Any:
    """Put the floats of `value` into what pandas has written for it. A missing number stays null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float):
        return None if math.isnan(value) else _strict(value)
    if isinstance(written, list) and isinstance(value, list | tuple):
        return list(map(_with_all_digits, written, value))
    if isinstance(written, dict) and isinstance(value, dict) and len(written) == len(value):
        return dict(zip(written, map(_with_all_digits, written.values(), value.values()), strict=True))
    return written


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(float(value))
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value if value is None or isinstance(value, str | int) else _strict(_simpler(value))


_ENCODERS = {
    sort: json.JSONEncoder(allow_nan=False, check_circular=False, sort_keys=sort, default=_simpler)
    for sort in (False, True)
}
