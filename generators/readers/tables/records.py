"""Split delimited text into records, and make even rows of them."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from generators.readers.numbers import NATIVE, shown
from solvers import InputError
from solvers.hosting import require_memory

# Joins the cells of a record. One string a row takes a tenth of the memory of one string a cell.
SEPARATOR = "\x01"
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_FILLED = re.compile(rf"[^\s{SEPARATOR}]")


class TextRecord(NamedTuple):
    line: int
    text: str
    opening: str = ""
    """The first character of the line, which tells a comment or a quoted cell."""

    @property
    def is_marked(self) -> bool:
        return self.opening == "#"

    @property
    def is_quoted(self) -> bool:
        return self.opening == '"'

    @property
    def cells(self) -> list[str]:
        """The trimmed cells, up to the last that is filled."""
        cells = [cell.strip() for cell in self.text.split(SEPARATOR)]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def key(name: str) -> str:
    """What is compared of a name: 'Opening Cost', 'opening-cost' and 'opening_cost' are the same."""
    return re.sub(rf"[\s_\-\u200b{NATIVE}]+", "", unicodedata.normalize("NFKC", name)).casefold()


def is_filled(text: str) -> bool:
    return _FILLED.search(text) is not None


def without_margin(records: list[TextRecord]) -> list[TextRecord]:
    """The records without the empty columns on their left, as when a sheet's table starts in cell C4."""
    if not records[0].text.startswith(SEPARATOR):
        return records
    margin = min(len(text) - len(text.lstrip(SEPARATOR)) for _, text, _ in records)
    return [TextRecord(line, text[margin:]) for line, text, _ in records]


def even_rows(records: Sequence[TextRecord], path: str, delimiter: str | None) -> list[str]:
    """The rows below the header, each with exactly the header's number of cells. A sheet has no delimiter."""
    header, body = records[0].cells, records[1:]
    width, counts = len(header), [record.text.count(SEPARATOR) + 1 for record in body]
    require_memory(width * len(body), f"{path}: a {len(body)} x {width} table")
    # Extra empty cells are harmless if all rows, or the header, have them. On one row they show a shift.
    widest = max(records[0].text.count(SEPARATOR) + 1, min(counts, default=0))
    rows = []
    for (line, text, _), count in zip(body, counts, strict=True):
        if count == width:
            rows.append(text)
        elif count < width and delimiter is None:  # A sheet does not store a row's last empty cells.
            rows.append(text + SEPARATOR * (width - count))
        elif width < count <= widest and not is_filled((cells := text.split(SEPARATOR, width))[width]):
            rows.append(SEPARATOR.join(cells[:width]))
        else:
            fault = (
                f"column {shown(header[count])} is missing"
                if count < width
                else f"column {width + 1} has no name"
            )
            if count > width and delimiter == ",":
                fault += " (a name or number with a comma in it needs quotes)"
            raise InputError(
                f"{path}, line {line}: the row has {count} cell(s) and the header {width}; {fault}"
            )
    return rows


def split_lines(lines: Sequence[str], delimiter: str, path: str | None) -> Iterator[TextRecord]:
    """The non-empty records. Without `path`, a line with broken quotes is split as if it had none."""
    at = 0
    while at < len(lines):
        line, used = lines[at], 1
        opening = line.lstrip(" ")[:1]
        is_marked = opening == "#"
        if '"' not in line:
            text = SEPARATOR.join(line.split()) if delimiter == " " else line.replace(delimiter, SEPARATOR)
        else:
            try:
                # A quote in a comment must not swallow the lines below.
                text, used = _quoted([line], 0, delimiter) if is_marked else _quoted(lines, at, delimiter)
            except csv.Error:
                if path is not None and not is_marked:
                    raise InputError(
                        f"{path}, line {at + 1}: a quote is not closed where its cell ends"
                    ) from None
                text = line.replace(delimiter, SEPARATOR)
        if is_filled(text) and not line.startswith("```"):
            yield TextRecord(at + 1, text, opening)
        at += used


def _quoted(lines: Sequence[str], first: int, delimiter: str) -> tuple[str, int]:
    """The record that starts on line `first`, and how many lines it takes."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    source = (
        (lines[at].strip() if delimiter == " " else padding.sub('"', lines[at])) + "\n"
        for at in range(first, len(lines))
    )
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    return SEPARATOR.join(next(reader)).replace("\n", " "), reader.line_num
