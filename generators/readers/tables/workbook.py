"""The records of one sheet of an xlsx workbook."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from generators.readers.files import require_room
from generators.readers.numbers import NATIVE
from generators.readers.tables.header import HEAD_ROWS, find_header, no_header
from generators.readers.tables.records import SEPARATOR, TextRecord, is_filled
from solvers import InputError
from solvers.hosting import note_read_as

_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
# So many formulas, all saved as 0, were never computed.
_ZEROS = 3


def split_workbook(
    data: bytes, path: str, sheet: str | int | None, required: Sequence[str]
) -> list[TextRecord]:
    """The records from the header on. A record's line is its row number."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            return _split(data, path, sheet, required)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no exception type of its own for a damaged file.
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: the workbook is damaged ({type(error).__name__}: {cause})") from None


def _split(data: bytes, path: str, sheet: str | int | None, required: Sequence[str]) -> list[TextRecord]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" not in archive.namelist() or "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{path}: the file is a zip archive but not xlsx; save the table as xlsx or CSV")
        require_room(sum(member.file_size for member in archive.infolist()), path, "unpacks to")
        # openpyxl reports this flag as set even where the file lacks it.
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        is_stale = any(_RECALCULATE.search(archive.read(name)) for name in books)

    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    heads = {page.title: list(islice(_records(page), HEAD_ROWS)) for page in _candidates(values, sheet, path)}
    found = {name: at for name, head in heads.items() if (at := find_header(head, required)) is not None}
    if len(found) > 1 and not required:
        found = {name: at for name, at in found.items() if len(heads[name][at].cells) > 1} or found
    if len(found) > 1:
        raise InputError(f"{path}: the sheets {', '.join(found)} each hold a table; set generator.sheet")
    if not found:
        raise no_header(path, heads.values(), required)
    [(name, at)] = found.items()
    records = list(_records(values[name]))[at:]
    _require_computed(values[name], formulas[name], records, path, is_stale)
    note_read_as(f"the sheet {name!r}, with its header in row {records[0].line}")
    return records


def _candidates(book: Any, sheet: str | int | None, path: str) -> list[Any]:
    if sheet is None:
        return [page for page in book.worksheets if page.sheet_state == "visible"]
    named = [page for page in book.worksheets if page.title.strip().lower() == str(sheet).strip().lower()]
    if not named and isinstance(sheet, int) and 1 <= sheet <= len(book.worksheets):
        return [book.worksheets[sheet - 1]]
    if not named:
        raise InputError(f"{path}: no sheet {sheet!r} (generator.sheet); it has {', '.join(book.sheetnames)}")
    return named


def _records(page: Any) -> Iterator[TextRecord]:
    # The size that a sheet declares may be wrong in either direction.
    page.reset_dimensions()
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        text = SEPARATOR.join(map(_spelled, row)).rstrip(SEPARATOR)
        is_comment = SEPARATOR not in text.lstrip(SEPARATOR) and text.lstrip(SEPARATOR).startswith("# ")
        if is_filled(text) and not is_comment:
            yield TextRecord(line, text)


def _spelled(value: Any) -> str:
    if type(value) in (int, float):
        return NATIVE + repr(value).removesuffix(".0")
    return "" if value is None else unicodedata.normalize("NFC", " ".join(str(value).split()))


def _require_computed(
    values: Any, formulas: Any, records: Sequence[TextRecord], path: str, is_stale: bool
) -> None:
    """Libraries save a formula with no value, or with 0 and a request to compute it on opening."""
    width = records[0].text.count(SEPARATOR)
    suspects = {"", NATIVE + "0"}
    if all(
        r.text.count(SEPARATOR) >= width and suspects.isdisjoint(r.text.split(SEPARATOR)) for r in records
    ):
        return
    formulas.reset_dimensions()
    first = records[0].line
    saved = {
        cell.coordinate: value.value
        for stored, written in zip(
            values.iter_rows(min_row=first), formulas.iter_rows(min_row=first), strict=True
        )
        for value, cell in zip(stored, written, strict=True)
        if cell.data_type == "f" and value.data_type == "n"
    }
    is_stale |= len(saved) >= _ZEROS and not any(saved.values())
    for place, value in saved.items():
        if value is None or (value == 0 and is_stale):
            fault = "has no saved value" if value is None else "was saved as 0 without being calculated"
            raise InputError(
                f"{path}, cell {place}: the formula {fault};"
                " recalculate the workbook in a spreadsheet program and save it, or save the table as CSV"
            )
