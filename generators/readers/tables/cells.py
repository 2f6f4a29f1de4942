"""Convert a table's cells to numbers, with one decimal mark for the whole table.

`generator.decimal` gives the mark, or else the cells show it: 1.5 and 1,234.5 prove a point, 1,5 and 1.234,5
a comma. 1.234 and 1,234 prove nothing, and are refused unless another cell or the delimiter settles them.
"""

import logging
import math
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from generators.readers.numbers import is_number, plain_value, readings, shown
from generators.readers.tables.records import SEPARATOR
from solvers import InputError

log = logging.getLogger(__name__)

# Cells converted at a time: an unusual cell slows only its own batch.
_BATCH = 2**14
_MARKS = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_AMBIGUOUS = re.compile(rf"(?:^|{SEPARATOR})-?[1-9]\d{{0,2}}[.,]\d{{3}}(?={SEPARATOR}|$)")
# Stands for an empty cell while a batch is converted. No table holds this number.
_EMPTY = "-7358e-311"


class CellReader:
    """Reads numbers from `rows` of joined cells. `error(message, row, column)` places a fault."""

    def __init__(
        self,
        rows: Sequence[str],
        delimiter: str | None,
        decimal: str | None,
        error: Callable[[str, int, int], InputError],
    ) -> None:
        self._rows = rows
        self._delimiter = delimiter
        self._error = error
        self._mark = _MARKS[decimal] if decimal else None
        self._reason = f"generator.decimal={self._mark}"

    def is_numeric(self, column: int) -> bool:
        step = len(self._rows) // 1000 + 1
        cells = [row.split(SEPARATOR, column + 1)[column] for row in self._rows[::step]]
        return 2 * sum(map(is_number, cells)) >= max(1, sum(bool(cell.strip()) for cell in cells))

    def numbers(self, columns: Sequence[int], empty: float | None) -> NDArray[np.float64]:
        values = np.empty((len(self._rows), len(columns)))
        step = _BATCH // max(1, len(columns)) + 1
        for first in range(0, len(self._rows) if columns else 0, step):
            batch = values[first : first + step]
            if not self._fill_plain(batch, first, columns, empty):
                self._fill_by_cell(batch, first, columns, empty)
        return values

    def _fill_plain(
        self, values: NDArray[np.float64], first: int, columns: Sequence[int], empty: float | None
    ) -> bool:
        """Convert a batch in C if every cell is a plain finite number, or empty where it may be."""
        text = "\n".join(self._rows[first : first + len(values)])
        # A mark that is not known to be the decimal one is made unreadable, so its cell is converted singly.
        if self._mark != "point":
            text = text.replace(".", "?")
        if self._mark == "comma":
            text = text.replace(",", ".")
        if empty is not None:
            gap, filled = SEPARATOR + SEPARATOR, SEPARATOR + _EMPTY + SEPARATOR
            text = (
                (text.replace("\n", SEPARATOR + "\n") + SEPARATOR).replace(gap, filled).replace(gap, filled)
            )
        try:
            values[:] = np.loadtxt(
                text.split("\n"), delimiter=SEPARATOR, usecols=columns, comments=None, ndmin=2
            )
        except ValueError:
            return False
        if not np.isfinite(values).all():
            return False
        if empty is not None:
            values[values == float(_EMPTY)] = empty
        return True

    def _fill_by_cell(
        self, values: NDArray[np.float64], first: int, columns: Sequence[int], empty: float | None
    ) -> None:
        last = max(columns)
        for row in range(first, first + len(values)):
            cells = self._rows[row].split(SEPARATOR, last + 1)
            values[row - first] = [self._number(cells[at], row, at, columns, empty) for at in columns]

    def _number(self, cell: str, row: int, column: int, columns: Sequence[int], empty: float | None) -> float:
        if not cell or cell.isspace():
            if empty is None:
                raise self._error("the cell is empty, but a number is needed", row, column)
            return empty
        if (self._mark or cell.isdigit()) and (value := plain_value(cell, self._mark or "point")) is not None:
            return value
        point, comma = readings(cell)
        if point is None and comma is None:
            raise self._error(f"{shown(cell)} is not a number", row, column)
        if point != comma and self._mark is None:
            self._settle(cell, row, column, columns)
        value = comma if self._mark == "comma" else point
        if value is None:
            raise self._error(
                f"{shown(cell)} is not a number with a decimal {self._mark} ({self._reason})", row, column
            )
        if not math.isfinite(value):
            raise self._error(f"{shown(cell)} is too large a number", row, column)
        return value

    def _settle(self, cell: str, row: int, column: int, columns: Sequence[int]) -> None:
        """Fix the decimal mark, at the first cell whose value depends on it."""
        # The first column is left out unless it is asked for: labels such as 1.1 prove nothing.
        width = self._rows[0].count(SEPARATOR) + 1
        rest = sorted(set(range(1, width)) - set(columns))
        if self._find_proof(columns) or self._proves(cell) or self._find_proof(rest):
            return
        if self._delimiter in (",", "|", " ") and "," not in cell:
            self._mark, self._reason = "point", f"as in {shown(cell)}; generator.decimal sets the mark"
            return
        point, comma = readings(cell)
        ambiguity = f"{shown(cell)} may be {point:g} or {comma:g}"
        if self._delimiter == ",":
            # Where the decimal mark is a comma, spreadsheets delimit with semicolons.
            self._mark, self._reason = "point", "generator.decimal sets the mark"
            advice = f"{ambiguity} and was read as {point:g}; generator.decimal=comma reads it the other way"
            log.warning("%s", self._error(advice, row, column))
            return
        raise self._error(f"{ambiguity}; set generator.decimal=point or generator.decimal=comma", row, column)

    def _find_proof(self, columns: Sequence[int]) -> bool:
        for row in self._rows:
            rest = _AMBIGUOUS.sub("", row) if "." in row or "," in row else ""
            cells = row.split(SEPARATOR) if "." in rest or "," in rest else None
            for cell in (cells[at] for at in columns) if cells else ():
                if ("." in cell or "," in cell) and self._proves(cell):
                    return True
        return False

    def _proves(self, cell: str) -> bool:
        """Take the mark from a cell that is a number under only one."""
        point, comma = readings(cell)
        if (point is None) == (comma is None):
            return False
        self._mark = "point" if comma is None else "comma"
        self._reason = f"as in {shown(cell)}; generator.decimal sets the mark"
        return True
