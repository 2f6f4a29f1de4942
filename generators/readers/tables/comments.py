"""Remove comments from a table. A # may also be data, as in the name "#10 screw" or the value #N/A."""

import re
from collections.abc import Sequence

from generators.readers.numbers import is_number
from generators.readers.tables.records import SEPARATOR, TextRecord

# What a spreadsheet writes in place of a value: #N/A, #DIV/0!, #NAME?.
_ERROR_CELL = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_AFTER_CELL = re.compile(rf"[\s{SEPARATOR}]#")
_REMARK = re.compile(rf"[\s{SEPARATOR}]#[\s{SEPARATOR}]")
_SAMPLE_ROWS = 20


def without_comment_rows(records: Sequence[TextRecord]) -> tuple[list[TextRecord], list[int]]:
    """A table's header and rows without comments, and the lines of those comments that look like rows."""
    header, body = records[0], records[1:]
    plain = [record for record in body if not record.is_marked]
    width = len(header.cells)
    labelled = not any(is_number(record.cells[0]) for record in plain[:_SAMPLE_ROWS])
    kept, struck_out = [header], []
    for record in body:
        if not record.is_marked or _is_row(record, labelled):
            kept.append(_cut(record, width) if "#" in record.text else record)
        elif len(record.cells) <= width <= record.text.count(SEPARATOR) + 1 and any(
            map(is_number, record.cells)
        ):
            # "#A" is a name if all rows start that way.
            if not plain:
                kept.append(record)
            else:
                struck_out.append(record.line)
    return kept, struck_out


def without_remark(record: TextRecord) -> TextRecord:
    """A row up to a comment that follows a number, for use while the table's width is not known."""
    found = _REMARK.search(record.text)
    if found and is_number(record.text[: found.start()].rpartition(SEPARATOR)[2]):
        return record._replace(text=record.text[: found.start()])
    return record


def _is_row(record: TextRecord, labelled: bool) -> bool:
    """Whether a line's # belongs to its first cell: "#10 screw" in a column of names, or an error value."""
    first, *rest = record.cells
    is_cell = bool(_ERROR_CELL.fullmatch(first)) or (labelled and first[1:2].isdigit())
    return is_cell and any(map(is_number, rest))


def _cut(record: TextRecord, width: int) -> TextRecord:
    """Cut at a # that follows the last cell, unless that is text: "Store #5" is a name."""
    *cells, last = record.text.split(SEPARATOR, width - 1)
    if len(cells) == width - 1 and (found := _AFTER_CELL.search(last)):
        value, comment = last[: found.start()], last[found.end() :]
        stands_apart = found[0].startswith(SEPARATOR) or (not value.strip() and comment.startswith(" "))
        if stands_apart or is_number(value):
            return record._replace(text=SEPARATOR.join([*cells, value]))
    return record
