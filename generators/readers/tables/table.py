"""The one reader of tables: delimited text (gzipped or not) and xlsx, as people save them.

Every generator that reads a table has the settings `encoding`, `delimiter`, `decimal` and `sheet`, and passes
them on; `generators/modular/file.py` is a short example.

A column is given by its index or by its name, whose case, spaces, hyphens and underscores do not count.
Rows are counted from 0, without the header and empty rows. Every fault is an `InputError` that names
the file, the line and the column. `is_table` tells a table from another format.
"""

import logging
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from generators.readers.encoding import decode
from generators.readers.files import is_workbook, read_bytes
from generators.readers.numbers import NATIVE, shown, unrounded
from generators.readers.tables.cells import CellReader
from generators.readers.tables.header import is_table, split_text
from generators.readers.tables.records import (
    DELIMITERS,
    SEPARATOR,
    TextRecord,
    even_rows,
    key,
    without_margin,
)
from solvers import InputError
from solvers.hosting import note_left_out, note_read_as, require_memory

__all__ = [
    "TOTALS",
    "Column",
    "Decimal",
    "Delimiter",
    "InputTable",
    "Sheet",
    "TextEncoding",
    "is_table",
    "key",
    "read_table",
]

log = logging.getLogger(__name__)

TextEncoding = str | None
Delimiter = Literal["comma", "semicolon", "tab", "pipe", "space", ",", ";", "\t", "|", " "] | None
Decimal = Literal["point", "comma", ".", ","] | None
Sheet = str | int | None
Column = str | int

_REMARKS = {"note", "notes", "remark", "remarks", "comment", "comments", "description"}
TOTALS = {
    *(
        "total",
        "totals",
        "grandtotal",
        "subtotal",
        "totalcost",
        "totalcosts",
        "sum",
        "average",
        "avg",
        "mean",
    ),
    *("summe", "gesamt", "suma", "razem", "итого"),
}
_IS_TOTAL = "looks like a total, not data; remove it, or rename it if it is data"


def read_table(
    path: str,
    encoding: TextEncoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    *,
    required: Sequence[str] = (),
) -> "InputTable":
    """Read a table with at least one row. The header is the first row that has all `required` names."""
    data = read_bytes(path)
    if is_workbook(data):
        from generators.readers.tables.workbook import split_workbook

        return InputTable(path, split_workbook(data, path, sheet, required), None, decimal)
    text = decode(data, path, encoding)
    del data
    require_memory(4 * len(text) + 300 * text.count("\n"), f"{path}: reading the table")
    records, found = split_text(text, path, delimiter and DELIMITERS.get(delimiter, delimiter), required)
    name = next((f"{name}s" for name, mark in DELIMITERS.items() if mark == found), repr(found))
    note_read_as(f"a table separated by {name}, with its header on line {records[0].line}")
    return InputTable(path, records, found, decimal)


class InputTable:
    """`header` holds the trimmed column names, `lines` each row's line in the file; `len` counts the rows."""

    def __init__(self, path: str, records: list[TextRecord], delimiter: str | None, decimal: Decimal) -> None:
        self._is_quoted = records[0].is_quoted
        records = without_margin(records)
        self.path = path
        self.header = tuple(cell.replace(NATIVE, "") for cell in records[0].cells)
        self.lines = [record.line for record in records[1:]]
        self._header_line = records[0].line
        self._keys = [key(name) for name in self.header]
        self._rows = even_rows(records, path, delimiter)
        self._cells = CellReader(self._rows, delimiter, decimal, self.error)
        if not self._rows:
            raise self.error("the table has a header but no rows")
        self.first_row = [cell.strip() for cell in self._rows[0].split(SEPARATOR)]
        for cell in filter(_is_total, self._rows[-1].split(SEPARATOR, 3)[:3]):
            raise self.error(f"the row {shown(cell)} {_IS_TOTAL}", -1)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return key(name) in self._keys

    def index(self, column: Column) -> int:
        """The index of a column that must exist."""
        if not isinstance(column, str):
            return range(len(self.header))[column]
        wanted = key(column)
        found = [at for at, name in enumerate(self._keys) if name == wanted]
        if len(found) > 1:
            found = [at for at in found if self.header[at] == column] or found
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are named {shown(column)}")
        if not found:
            raise self.error(f"no column named {shown(column)} in {shown(','.join(self.header))}")
        return found[0]

    def others(self, *known: Column) -> list[int]:
        """Indices of all columns but the `known` ones (which need not exist), each with a name of its own.

        Left out are a nameless first column (row labels), nameless empty columns and columns of remarks.
        """
        taken = {self.index(column) for column in known if not isinstance(column, str) or column in self}
        found: dict[str, int] = {}
        for at, name in enumerate(self.header):
            if at in taken:
                continue
            if at == 0 and key(name) in ("", "unnamed:0"):
                note_left_out("the nameless first column (row labels)")
                continue
            if self._keys[at] in _REMARKS and not self.is_numeric(at):
                note_left_out(f"the column {shown(name)} (remarks)")
                continue
            if name in found:
                raise self.error(f"two columns are named {shown(name)}")
            if name:
                found[name] = at
            elif any(self.texts(at)):
                raise self.error("this column has values but no name", column=at)
        return list(found.values())

    def names(self, columns: Sequence[Column]) -> tuple[str, ...]:
        """The names of these columns as the file spells them."""
        return tuple(self.header[self.index(column)] for column in columns)

    def texts(self, column: Column) -> list[str]:
        """A column's trimmed cells; "" where a cell is empty."""
        at = self.index(column)
        return [row.split(SEPARATOR, at + 1)[at].strip().removeprefix(NATIVE) for row in self._rows]

    def labels(self, column: Column) -> tuple[str, ...]:
        """A column of row names: none may be empty or appear twice."""
        rows: dict[str, int] = {}
        for row, text in enumerate(self.texts(column)):
            if not text:
                raise self.error("the name is missing", row, column)
            if _is_total(text):
                raise self.error(f"the row {shown(text)} {_IS_TOTAL}", row)
            if rows.setdefault(text, row) != row:
                raise self.error(f"{shown(text)} is also on line {self.lines[rows[text]]}", row, column)
        return tuple(rows)

    def groups(self, column: Column) -> list[str]:
        """A column of names that repeat to group rows. 'Pump' beside 'pump.' is refused: it may be a slip."""
        texts = self.texts(column)
        first: dict[str, int] = {}
        for row, text in enumerate(texts):
            other = first.setdefault(key(text).rstrip(".,:"), row)
            if texts[other] != text:
                fault = f"{shown(text)} is nearly {shown(texts[other])} of line {self.lines[other]}"
                raise self.error(f"{fault}; spell them alike, or name them apart", row, column)
        return texts

    def is_numeric(self, column: Column) -> bool:
        """Whether most filled cells of a column are numbers: a column of data with a typo is still data."""
        return self._cells.is_numeric(self.index(column))

    def numbers(self, columns: Sequence[Column], *, empty: float | None = None) -> NDArray[np.float64]:
        """A new rows x columns matrix of finite numbers.

        An empty cell is refused, or takes the value `empty` (which may be NaN or infinite).
        """
        require_memory(8 * len(self) * len(columns), f"{self.path}: a {len(self)} x {len(columns)} table")
        values = self._cells.numbers([self.index(column) for column in columns], empty)
        self._warn_of_sums(values)
        return values

    def column(self, column: Column, *, empty: float | None = None) -> NDArray[np.float64]:
        """One column of `numbers`, as a vector. Below a quoted header, as in R, NA is an empty cell."""
        if self._is_quoted and empty is not None:
            at = self.index(column)
            for row in (row for row, text in enumerate(self.texts(at)) if text == "NA"):
                cells = self._rows[row].split(SEPARATOR)
                self._rows[row] = SEPARATOR.join([*cells[:at], "", *cells[at + 1 :]])
        return self.numbers([column], empty=empty).ravel()

    def require(self, holds: ArrayLike, columns: Column | Sequence[Column], rule: str) -> None:
        """Refuse the first cell where `holds` (shaped as `column` or `numbers` gave them) is false.

        `rule` follows the cell's text in the message, as in "must be positive".
        """
        listed = [columns] if isinstance(columns, str | int) else columns
        broken = ~np.asarray(holds, dtype=bool).reshape(len(self), len(listed))
        if broken.any():
            row, at = divmod(int(broken.argmax()), len(listed))
            cell = self.texts(listed[at])[row]
            raise self.error(f"{shown(cell) if cell else 'the empty cell'} {rule}", row, listed[at])

    def unrounded(self, values: NDArray[np.float64], columns: Sequence[Column]) -> NDArray[Any]:
        """The values that `numbers` gave, with the whole ones exact at any size."""
        texts, width = cache(self.texts), len(columns)
        return unrounded(values, lambda at: texts(columns[at % width])[at // width])

    def error(self, message: str, row: int | None = None, column: Column | None = None) -> InputError:
        """An error to raise, placed at a row (default: the header) and, if given, a column."""
        place = f"{self.path}, line {self._header_line if row is None else self.lines[row]}"
        if column is not None:
            at = self.index(column)
            place += f", column {shown(self.header[at]) if self.header[at] else at + 1}"
        return InputError(f"{place}: {message}")

    def _warn_of_sums(self, values: NDArray[np.float64]) -> None:
        """A last row of totals need not say so, but it could also be data."""
        if len(values) > 3 and np.isfinite(values[-1]).all() and np.count_nonzero(values[-1]) > 1:
            with np.errstate(all="ignore"):
                is_sum = np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-9, atol=0)
            if is_sum:
                log.warning(
                    "%s", self.error("this row is the sum of the others; if it is a total, remove it", -1)
                )


def _is_total(text: str) -> bool:
    return text.casefold().replace(" ", "").replace("_", "").rstrip(":") in TOTALS
