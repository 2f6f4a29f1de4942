"""Split delimited text into records, and find the delimiter and the header among them."""

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from generators.readers.numbers import NATIVE, is_number, shown
from solvers import InputError
from solvers.hosting import require_memory

# Joins the cells of a record. One string a row takes a tenth of the memory of one string a cell.
JOINT = "\x01"
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
# The header is looked for among this many non-empty rows.
HEAD_ROWS = 50
# Cells of a row that are looked at to tell numbers from names.
_HEAD_CELLS = 20
_FILLED = re.compile(rf"[^\s{JOINT}]")


class Record(NamedTuple):
    line: int
    text: str

    @property
    def cells(self) -> list[str]:
        """The trimmed cells, up to the last that is filled."""
        cells = [cell.strip() for cell in self.text.split(JOINT)]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def key(name: str) -> str:
    """What is compared of a name: 'Opening Cost', 'opening-cost' and 'opening_cost' are the same."""
    return re.sub(rf"[\s_\-\u200b{NATIVE}]+", "", unicodedata.normalize("NFKC", name)).casefold()


def is_filled(text: str) -> bool:
    return _FILLED.search(text) is not None


def split_text(
    text: str, path: str, delimiter: str | None, required: Sequence[str]
) -> tuple[list[Record], str]:
    """The records from the header on, and the delimiter."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", delimiter or declared[1]
    candidates = [delimiter] if delimiter else list(DELIMITERS.values())
    heads = {mark: list(itertools.islice(_records(lines, mark, None), HEAD_ROWS)) for mark in candidates}
    found = {mark: at for mark, head in heads.items() if (at := find_header(head, required)) is not None}
    if not found:
        raise no_header(path, heads.values(), required)
    best = max(found, key=lambda mark: _fitness(heads[mark][found[mark] :], mark))
    header_line = heads[best][found[best]].line
    # A stray quote in a title is of no concern.
    lines[: header_line - 1] = [""] * (header_line - 1)
    return list(_records(lines, best, path)), best


def find_header(head: Sequence[Record], required: Sequence[str]) -> int | None:
    """The header's index: the row with the required names, or else the first as wide as the data."""
    rows = [record.cells for record in head]
    if required:
        wanted = set(map(key, required))
        found = [at for at, cells in enumerate(rows) if wanted <= set(map(key, _words(cells, wanted)))]
        # A title may happen to hold the names, but it is narrower than the header.
        return max(found, key=lambda at: len(rows[at]), default=None)
    if not rows:
        return None
    width = Counter(len(cells) for cells in reversed(rows)).most_common(1)[0][0]
    for at, cells in enumerate(rows):
        numeric = [is_number(cell) for cell in cells[:_HEAD_CELLS] if cell]
        if len(cells) >= width and 2 * sum(numeric) >= len(numeric):
            return None
        if len(cells) >= width and not _is_title(head[at : at + 3]):
            return at
    return None


def _words(cells: Sequence[str], wanted: set[str]) -> Iterable[str]:
    """The cells that could be among the names: skipping numbers keeps a wide table quick."""
    return cells if any(name[:1].isdigit() for name in wanted) else (c for c in cells if not c[:1].isdigit())


def no_header(path: str, heads: Iterable[Sequence[Record]], required: Sequence[str]) -> InputError:
    """Say what the row most like a header lacks."""
    records = [record for head in heads for record in head]
    if not records:
        return InputError(f"{path}: the file is empty")
    if not required:
        return InputError(f"{path}, line {records[0].line}: the table needs a header of names, not numbers")

    def missing(record: Record) -> list[str]:
        present = set(map(key, record.cells))
        return [name for name in required if key(name) not in present]

    nearest = min(records, key=lambda record: (len(missing(record)), record.line, -len(record.cells)))
    return InputError(
        f"{path}, line {nearest.line}: no column named {', '.join(missing(nearest))} in"
        f" {shown(','.join(nearest.cells))}; the header needs {', '.join(required)}"
    )


def without_margin(records: list[Record]) -> list[Record]:
    """The records without the empty columns on their left, as when a sheet's table starts in cell C4."""
    if not records[0].text.startswith(JOINT):
        return records
    margin = min(len(text) - len(text.lstrip(JOINT)) for _, text in records)
    return [Record(line, text[margin:]) for line, text in records]


def even_rows(records: Sequence[Record], path: str, delimiter: str | None) -> list[str]:
    """The rows below the header, each with exactly the header's number of cells. A sheet has no delimiter."""
    header, body = records[0].cells, records[1:]
    width, counts = len(header), [record.text.count(JOINT) + 1 for record in body]
    require_memory(width * len(body), f"{path}: a {len(body)} x {width} table")
    # Extra empty cells are harmless if all rows, or the header, have them. On one row they betray a shift.
    widest = max(records[0].text.count(JOINT) + 1, min(counts, default=0))
    rows = []
    for (line, text), count in zip(body, counts, strict=True):
        if count == width:
            rows.append(text)
        elif count < width and delimiter is None:  # A sheet does not store a row's last empty cells.
            rows.append(text + JOINT * (width - count))
        elif width < count <= widest and not is_filled((cells := text.split(JOINT, width))[width]):
            rows.append(JOINT.join(cells[:width]))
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


def _is_title(records: Sequence[Record]) -> bool:
    """Whether a row as wide as the table is a title: a gap and a row of names follow it, then numbers."""
    if len(records) < 3 or records[1].line == records[0].line + 1:
        return False
    names, data = (any(map(is_number, record.cells[:_HEAD_CELLS])) for record in records[1:])
    return data and not names


def _fitness(records: Sequence[Record], delimiter: str) -> tuple[bool, float, float]:
    """How well a delimiter suits: it splits the header, leaves whole numbers and gives even rows."""
    header, body = records[0], records[1:]
    cells = [cell for record in body for cell in record.text.split(JOINT, _HEAD_CELLS)[:_HEAD_CELLS]]
    numeric = sum(map(is_number, cells)) / max(1, sum(map(is_filled, cells)))
    even = sum(record.text.count(JOINT) == header.text.count(JOINT) for record in body) / max(1, len(body))
    # A space in the header alone is part of a name.
    splits = len(header.cells) > 1 and numeric > 0 and (even > 0 or delimiter != " ")
    return splits, even, numeric


def _records(lines: Sequence[str], delimiter: str, path: str | None) -> Iterator[Record]:
    """The non-empty records. Without `path`, a line with broken quotes is split as if it had none."""
    at = 0
    while at < len(lines):
        line, used = lines[at], 1
        if '"' not in line:
            text = JOINT.join(line.split()) if delimiter == " " else line.replace(delimiter, JOINT)
        else:
            try:
                text, used = _quoted(lines, at, delimiter)
            except csv.Error:
                if path is not None:
                    raise InputError(
                        f"{path}, line {at + 1}: a quote is not closed where its cell ends"
                    ) from None
                text = line.replace(delimiter, JOINT)
        is_comment = line.startswith(("#", "```")) and JOINT not in text.rstrip(JOINT)
        if is_filled(text) and not is_comment:
            yield Record(at + 1, text)
        at += used


def _quoted(lines: Sequence[str], first: int, delimiter: str) -> tuple[str, int]:
    """The record that starts on line `first`, and how many lines it takes."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    source = (
        (lines[at].strip() if delimiter == " " else padding.sub('"', lines[at])) + "\n"
        for at in range(first, len(lines))
    )
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    return JOINT.join(next(reader)).replace("\n", " "), reader.line_num
