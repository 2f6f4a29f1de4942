"""Choose the columns of a table that stand for things of the problem, such as customers or resources.

Such columns may have any name, so a stray column from a database, such as "latitude", would pass for a
customer. A first column of identifiers is therefore left out. Any other column whose name looks out of place
is refused, since we cannot be sure ("ID" may be Idaho). The user then leaves it out with `generator.ignore`
or takes it with `generator.keep`.

A `NameCheck` gets the words of a column's name. It returns what the column seems to be instead, such as "a
coordinate", or None if the name is unremarkable.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from generators.readers.numbers import is_number, listed, shown
from generators.readers.tables.records import key
from generators.readers.tables.table import TOTALS, Column, InputTable
from solvers.hosting import note_left_out

Names = list[str | int] | str | int | None
NameCheck = Callable[[list[str]], str | None]

_WORD = re.compile(r"[A-Z]?[a-z]+(?![^\W\dA-Z_])|[A-Z]+(?![a-z])|[^\W\d_]+|\d+|#")
_KEYS = {"id", "uuid", "guid", "rowid", "rowname", "rownames", "sku", "#"}
_CODES = {"code", "zip", "zipcode", "postcode", "index", "idx", "key", "no", "nr", "num", "number", "row"}
_PLACES = {"latitude", "longitude", "easting", "northing", "coord", "coords", "coordinate", "coordinates"}
_TIMES = {"year", "date", "timestamp", "created", "updated", "modified"}
_ATTRIBUTES = {
    *("capacity", "demand", "supply", "stock", "quantity", "qty", "population", "throughput", "leadtime"),
    *("cost", "fixedcost", "unitcost", "variablecost", "price", "unitprice", "rent", "revenue", "budget"),
    *("weight", "mass", "volume", "area", "size", "elevation", "altitude", "distance"),
    *("rank", "rating", "score", "priority", "status", "open", "active", "selected"),
}


def as_list(names: Names) -> list[str]:
    """The column names of a setting that takes one or several."""
    if names is None:
        return []
    return [str(names)] if isinstance(names, str | int) else list(map(str, names))


def identifier(words: list[str]) -> str | None:
    """The `NameCheck` for a regressor or a variable, which may be anything but an identifier."""
    is_key = words[-1] in _KEYS or (words[0] == "id" and not words[-1].isdigit())
    return "an identifier" if is_key else None


def unlike_measure(words: list[str]) -> str | None:
    """The `NameCheck` for a column that measures each row, such as a resource or a parameter."""
    if TOTALS.intersection(words):
        return "a total"
    if _PLACES.intersection(words) or words[-1] in ("lat", "lon", "lng"):
        return "a coordinate"
    if words[-1] in _TIMES or (words[0] in _TIMES and words[-1] in ("at", "on")):
        return "a date"
    return "an identifier" if words[-1] in _CODES or words[0] == "unnamed" else identifier(words)


def unlike_entity(words: list[str]) -> str | None:
    """The `NameCheck` for a column that stands for somebody or something, such as a customer."""
    is_attribute = "".join(words) in _ATTRIBUTES or words[-1] in ("capacity", "population")
    return "a property of the row" if is_attribute else unlike_measure(words)


def ignored(table: InputTable, ignore: Names) -> list[int]:
    """The columns that `generator.ignore` names."""
    columns = _named(table, ignore, "ignore")
    for column in columns:
        note_left_out(f"the column {shown(table.header[column])} (generator.ignore)")
    return columns


def identifiers(table: InputTable, columns: Sequence[int]) -> list[int]:
    """Those of the columns that are named like an identifier."""
    return list(_suspect_columns(table, columns, identifier))


def is_identifier(table: InputTable, column: int) -> bool:
    """Whether a column is named like an identifier, and has one for each row."""
    return bool(identifiers(table, [column])) and len(set(table.texts(column)) - {""}) == len(table)


def choose(
    table: InputTable,
    known: Sequence[Column],
    thing: str,
    check: NameCheck,
    ignore: Names = None,
    keep: Names = None,
) -> list[int]:
    """The columns beside the `known` ones. Each is one `thing`, such as "a customer"."""
    fixed = set(map(table.index, known))
    dropped, kept = ignored(table, ignore), _named(table, keep, "keep")
    for column in [*dropped, *kept]:
        if column in fixed:
            raise table.error("this column is needed as it is, so no setting may name it", column=column)
        if column in dropped and column in kept:
            raise table.error("generator.ignore and generator.keep both name it", column=column)
    columns = table.others(*known, *dropped, *kept)
    # The things come after the rows' names, or else all before them.
    leads = bool(columns) and columns[0] == 0 and max([*columns, *kept]) > min(fixed, default=0)
    if leads and identifiers(table, [0]):
        note_left_out(f"the column {shown(table.header[0])} (row labels)")
        columns, leads = columns[1:], False
    suspects = _suspect_columns(table, columns, check)
    if leads and check is not identifier and _counts_rows(table, 0):
        suspects.setdefault(0, "a row number")
    if suspects:
        first = min(suspects)
        names = ",".join(_quoted(name) for name in table.names(sorted(suspects)))
        raise table.error(
            f"the column {shown(table.header[first])} looks like {suspects[first]}, not {thing};"
            f" 'generator.ignore=[{names}]' leaves out what is in doubt, and generator.keep takes it"
        )
    for column in columns:
        if table.first_row[column][:1].isalpha():  # A look at every column would be slow in a wide table.
            require_numeric(table, column, "generator.ignore leaves it out")
    return sorted({*columns, *kept})


def require_numeric(table: InputTable, column: int, advice: str) -> None:
    """Refuse a column that is mostly text, at its first such cell."""
    if not table.is_numeric(column):
        holds = [not text or is_number(text) for text in table.texts(column)]
        table.require(holds, column, f"is not a number, like most of this column; {advice}")


def _counts_rows(table: InputTable, column: int) -> bool:
    """Whether a column of several rows goes up by 1."""
    texts = table.texts(column)
    whole = len(texts) > 1 and all(text.isdecimal() and len(text) < 19 for text in texts)
    return whole and bool((np.diff(list(map(int, texts))) == 1).all())


def described(table: InputTable, columns: Sequence[int], noun: str) -> str:
    """Describe columns for a note, as in "2 customers (Bakery, Clinic)"."""
    names = f" ({listed(table.names(columns))})" if columns else ""
    return f"{len(columns):,} {noun}{'' if len(columns) == 1 else 's'}{names}"


def _suspect_columns(table: InputTable, columns: Sequence[int], check: NameCheck) -> dict[int, str]:
    """Map each column that looks out of place to what it seems to be."""
    by_name = {key(table.header[column]): column for column in columns}
    found = {
        column: kind
        for column in columns
        if (words := _words(table.header[column])) and (kind := check(words))
    }
    if "long" in by_name and "a coordinate" in found.values():
        found[by_name["long"]] = "a coordinate"
    if check is unlike_entity and by_name.keys() > {"x", "y"} and not by_name.keys() & {"w", "z"}:
        found |= dict.fromkeys((by_name["x"], by_name["y"]), "a coordinate")
    return found


def _named(table: InputTable, names: Names, setting: str) -> list[int]:
    for name in as_list(names):
        if name not in table:
            raise table.error(f"generator.{setting} names {shown(name)}, but there is no such column")
    return list(map(table.index, as_list(names)))


def _words(name: str) -> list[str]:
    """'siteID', 'site_id' and 'Site Id' have the same words. A unit in brackets is none of them."""
    return [word.casefold() for word in _WORD.findall(re.sub(r"\s*[(\[].*", "", name))]


def _quoted(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else f'"{name}"'
