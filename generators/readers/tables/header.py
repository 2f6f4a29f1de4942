"""Find a table's delimiter and its header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from generators.readers.files import read_head
from generators.readers.numbers import is_number, listed, shown
from generators.readers.tables.comments import without_comment_rows, without_remark
from generators.readers.tables.records import (
    DELIMITERS,
    SEPARATOR,
    TextRecord,
    is_filled,
    key,
    split_lines,
)
from solvers import InputError
from solvers.hosting import note_left_out

# The header is looked for among this many non-empty rows. A run of comments counts as one.
HEAD_ROWS = 50
# Cells of a row that are looked at to tell numbers from names.
_HEAD_CELLS = 20
_REMARK = re.compile(rf"(?<=\w)(?:\s\s+|{SEPARATOR})#[\s{SEPARATOR}].*")


def is_table(path: str, *names: str) -> bool:
    """Whether the file is a workbook, or text with a line near its top that has one of these column names."""
    head = read_head(path)
    if not head:
        return True
    wanted = set(map(key, names))
    return any(
        key(cell.strip("# ").replace('"', "")) in wanted
        for line in _top(head.split("\n"))
        for mark in DELIMITERS.values()
        if mark in line
        for cell in line.split(mark)
    )


def split_text(
    text: str, path: str, delimiter: str | None, required: Sequence[str]
) -> tuple[list[TextRecord], str]:
    """The records from the header on, and the delimiter."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", delimiter or declared[1]
    candidates = [delimiter] if delimiter else list(DELIMITERS.values())
    heads = {mark: _head(lines, mark) for mark in candidates}
    found = {mark: rows for mark, head in heads.items() if (rows := _from_header(head, mark, required))}
    if not found:
        plain = [[record for record in head if not record.is_marked] for head in heads.values()]
        raise no_header(path, plain, required)
    best = max(found, key=lambda mark: _fitness(found[mark], mark))
    header = found[best][0]
    # A stray quote in a title is of no concern.
    lines[: header.line - 1] = [""] * (header.line - 1)
    records = list(split_lines(lines, best, path))
    records[0] = header
    if "#" in text:
        records, struck_out = without_comment_rows(records)
        if struck_out:
            note_left_out(f"rows that start with # (line {listed(list(map(str, struck_out)))})")
    return records, best


def find_header(head: Sequence[TextRecord], required: Sequence[str]) -> int | None:
    """The header's index: the row with the required names, or else the first as wide as the data."""
    rows = [record.cells for record in head]
    if required:
        wanted = set(map(key, required))
        found = [at for at, cells in enumerate(rows) if wanted <= set(map(key, _words(cells, wanted)))]
        # A title may happen to hold the names, but it is narrower than the header.
        return max(found, key=lambda at: len(rows[at]), default=None)
    if not rows:
        return None
    width = _usual_width(head)
    for at, cells in enumerate(rows):
        numeric = [_holds_numbers(cell) for cell in cells[:_HEAD_CELLS] if cell]
        if len(cells) >= width and 2 * sum(numeric) >= len(numeric):
            return None
        if len(cells) >= width and not _is_title(head[at : at + 3]):
            return at
    return None


def no_header(path: str, heads: Iterable[Sequence[TextRecord]], required: Sequence[str]) -> InputError:
    """Say what the row most like a header lacks."""
    records = [record for head in heads for record in head]
    if not records:
        return InputError(f"{path}: the file is empty, or holds only comments")
    if not required:
        return InputError(f"{path}, line {records[0].line}: the table needs a header of names, not numbers")

    def missing(record: TextRecord) -> list[str]:
        present = set(map(key, record.cells))
        return [name for name in required if key(name) not in present]

    nearest = min(records, key=lambda record: (len(missing(record)), record.line, -len(record.cells)))
    return InputError(
        f"{path}, line {nearest.line}: no column named {', '.join(missing(nearest))} in"
        f" {shown(','.join(nearest.cells))}; the header needs {', '.join(required)}"
    )


def _top(lines: list[str]) -> list[str]:
    """The lines where a header may stand: the first that are no comments, and the comment just above."""
    plain = [at for at, line in enumerate(lines) if line.strip() and not line.lstrip().startswith("#")][:100]
    return [lines[at] for at in [max(0, plain[0] - 1), *plain]] if plain else lines[:1]


def _head(lines: Sequence[str], delimiter: str) -> list[TextRecord]:
    """The first records. Of a run of comments only the last is kept, since it may be the header."""
    head: list[TextRecord] = []
    for record in split_lines(lines, delimiter, None):
        if head and _is_comment(head[-1]) and _is_comment(record):
            head.pop()
        head.append(without_remark(record))
        if len(head) == HEAD_ROWS:
            break
    return head


def _is_comment(record: TextRecord) -> bool:
    """Rows may be labelled #1, #2 and so on, and no comment starts that way."""
    return record.is_marked and not record.text.lstrip()[1:2].isdigit()


def _from_header(head: list[TextRecord], delimiter: str, required: Sequence[str]) -> list[TextRecord]:
    """The header and the records of the head below it; none if there is no header."""
    # The heading of a first column may be just #.
    rows = [record for record in head if not _is_comment(record) or _heads_numbers(record, delimiter)]
    named = _with_row_names(rows, delimiter)
    if (at := find_header(named, required)) is not None:
        header = _bare_header(named[at], named[at + 1 :])
        return [header, *(record for record in head if record.line > header.line)]
    return _from_commented_header(head, rows, required) if rows else []


def _from_commented_header(
    head: list[TextRecord], rows: list[TextRecord], required: Sequence[str]
) -> list[TextRecord]:
    """NumPy's `savetxt` writes the header as a comment, just above the first row of numbers."""
    width = _usual_width(rows)
    first = next(row for row in rows if row.text.count(SEPARATOR) + 1 >= width)
    at = head.index(first)
    if at and _is_comment(comment := head[at - 1]):
        for text in (re.sub(rf"^[\s#{SEPARATOR}]+", "", comment.text), comment.text):
            header = TextRecord(comment.line, text)
            if (
                text.count(SEPARATOR) == first.text.count(SEPARATOR) > 0
                and find_header([header, first], required) == 0
            ):
                return [header, *head[at:]]
    return []


def _heads_numbers(record: TextRecord, delimiter: str) -> bool:
    return delimiter != " " and record.cells[0] == "#" and len(record.cells) > 1


def _bare_header(header: TextRecord, rows: Sequence[TextRecord]) -> TextRecord:
    """Cut a comment off the header. A name may hold a #, so it must stand well apart or beyond the data."""
    found = _REMARK.search(header.text) if rows else None
    if found and header.text.count(SEPARATOR, 0, found.start()) + 1 >= _usual_width(rows):
        return TextRecord(header.line, header.text[: found.start()])
    return header


def _with_row_names(rows: list[TextRecord], delimiter: str) -> list[TextRecord]:
    """R's `write.table` gives the row names no heading. They are quoted, or else count the rows."""
    if len(rows) < 2 or any(
        row.text.count(SEPARATOR) != rows[0].text.count(SEPARATOR) + 1 for row in rows[1:]
    ):
        return rows
    quoted = all(row.is_quoted for row in rows)
    counted = delimiter in " \t" and all(row.cells[0] == str(at) for at, row in enumerate(rows[1:], 1))
    if (quoted or counted) and rows[1].line == rows[0].line + 1:
        return [rows[0]._replace(text=SEPARATOR + rows[0].text), *rows[1:]]
    return rows


def _usual_width(records: Sequence[TextRecord]) -> int:
    return Counter(len(record.cells) for record in reversed(records)).most_common(1)[0][0]


def _holds_numbers(cell: str) -> bool:
    """Under the wrong delimiter, a row of numbers is one cell."""
    pieces = re.split(r"[,;|\s]+", cell.strip(",;| "), maxsplit=_HEAD_CELLS)
    return is_number(cell) or 2 * sum(map(is_number, pieces)) > len(pieces)


def _words(cells: Sequence[str], wanted: set[str]) -> Iterable[str]:
    """The cells that could be among the names: skipping numbers keeps a wide table quick."""
    return cells if any(name[:1].isdigit() for name in wanted) else (c for c in cells if not c[:1].isdigit())


def _is_title(records: Sequence[TextRecord]) -> bool:
    """Whether a row as wide as the table is a title: a gap and a row of names follow it, then numbers."""
    if len(records) < 3 or records[1].line == records[0].line + 1:
        return False
    names, data = (any(map(is_number, record.cells[:_HEAD_CELLS])) for record in records[1:])
    return data and not names


def _fitness(records: Sequence[TextRecord], delimiter: str) -> tuple[bool, float, float]:
    """How well a delimiter suits: it splits the header, leaves whole numbers and gives even rows."""
    (header, *body), _ = without_comment_rows(records)
    cells = [cell for record in body for cell in record.text.split(SEPARATOR, _HEAD_CELLS)[:_HEAD_CELLS]]
    numeric = sum(map(is_number, cells)) / max(1, sum(map(is_filled, cells)))
    even = sum(record.text.count(SEPARATOR) == header.text.count(SEPARATOR) for record in body) / max(
        1, len(body)
    )
    # A space in the header alone is part of a name.
    splits = len(header.cells) > 1 and numeric > 0 and (even > 0 or delimiter != " ")
    return splits, even, numeric
