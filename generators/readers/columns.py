"""Choose the columns of a table that stand for things of the problem, such as customers or resources.

Such columns may have any name, so one that came along from a database would pass for one of them. A first
column of identifiers is left out. Any other that looks out of place is refused, since "ID" may be Idaho,
until `generator.ignore` leaves it out or `generator.keep` takes it.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from generators.readers.numbers import is_number, listed, shown
from generators.readers.records import key
from generators.readers.table import TOTALS, Column, Table
from solvers.hosting import note_left_out

Names = list[str | int] | str | int | None
Doubt = Callable[[list[str]], str | None]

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
    """The only doubt about a regressor or a variable, which may well be a latitude or a total."""
    is_key = words[-1] in _KEYS or (words[0] == "id" and not words[-1].isdigit())
    return "an identifier" if is_key else None


def no_measure(words: list[str]) -> str | None:
    """What a column may be that should measure each row, as a resource or a parameter does."""
    if TOTALS.intersection(words):
        return "a total"
    if _PLACES.intersection(words) or words[-1] in ("lat", "lon", "lng"):
        return "a coordinate"
    if words[-1] in _TIMES or (words[0] in _TIMES and words[-1] in ("at", "on")):
        return "a date"
    return "an identifier" if words[-1] in _CODES or words[0] == "unnamed" else identifier(words)


def no_party(words: list[str]) -> str | None:
    """What a column may be that should name somebody or something, as a customer or an application does."""
    is_attribute = "".join(words) in _ATTRIBUTES or words[-1] in ("capacity", "population")
    return "a property of the row" if is_attribute else no_measure(words)


def ignored(table: Table, ignore: Names) -> list[int]:
    """The columns that `generator.ignore` names."""
    columns = _named(table, ignore, "ignore")
    for column in columns:
        note_left_out(f"the column {shown(table.header[column])} (generator.ignore)")
    return columns


def identifiers(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of the columns that are named like an identifier."""
    return list(_doubts(table, columns, identifier))


def is_identifier(table: Table, column: int) -> bool:
    """Whether a column is named like an identifier, and has one for each row."""
    return bool(identifiers(table, [column])) and len(set(table.texts(column)) - {""}) == len(table)


def choose(
    table: Table, known: Sequence[Column], thing: str, doubt: Doubt, ignore: Names = None, keep: Names = None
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
    doubts = _doubts(table, columns, doubt)
    if leads and doubt is not identifier and _counts_rows(table, 0):
        doubts.setdefault(0, "a row number")
    if doubts:
        first = min(doubts)
        names = ",".join(_quoted(name) for name in table.names(sorted(doubts)))
        raise table.error(
            f"the column {shown(table.header[first])} looks like {doubts[first]}, not {thing};"
            f" 'generator.ignore=[{names}]' leaves out what is in doubt, and generator.keep takes it"
        )
    for column in columns:
        if table.first_row[column][:1].isalpha():  # A look at every column would be slow in a wide table.
            require_numeric(table, column, "generator.ignore leaves it out")
    return sorted({*columns, *kept})


def require_numeric(table: Table, column: int, advice: str) -> None:
    """Refuse a column that is mostly text, at its first such cell."""
    if not table.is_numeric(column):
        holds = [not text or is_number(text) for text in table.texts(column)]
        table.require(holds, column, f"is not a number, like most of this column; {advice}")


def _counts_rows(table: Table, column: int) -> bool:
    """Whether a column of several rows goes up by 1."""
    texts = table.texts(column)
    whole = len(texts) > 1 and all(text.isdecimal() and len(text) < 19 for text in texts)
    return whole and bool((np.diff(list(map(int, texts))) == 1).all())


def described(table: Table, columns: Sequence[int], noun: str) -> str:
    """Such as "2 customers (Bakery, Clinic)"."""
    names = f" ({listed(table.names(columns))})" if columns else ""
    return f"{len(columns):,} {noun}{'s' * (len(columns) != 1)}{names}"


def _doubts(table: Table, columns: Sequence[int], doubt: Doubt) -> dict[int, str]:
    """What the columns that are out of place look like."""
    by_name = {key(table.header[column]): column for column in columns}
    found = {
        column: kind
        for column in columns
        if (words := _words(table.header[column])) and (kind := doubt(words))
    }
    if "long" in by_name and "a coordinate" in found.values():
        found[by_name["long"]] = "a coordinate"
    if doubt is no_party and by_name.keys() > {"x", "y"} and not by_name.keys() & {"w", "z"}:
        found |= dict.fromkeys((by_name["x"], by_name["y"]), "a coordinate")
    return found


def _named(table: Table, names: Names, setting: str) -> list[int]:
    for name in as_list(names):
        if name not in table:
            raise table.error(f"generator.{setting} names {shown(name)}, but there is no such column")
    return list(map(table.index, as_list(names)))


def _words(name: str) -> list[str]:
    """'siteID', 'site_id' and 'Site Id' have the same words. A unit in brackets is none of them."""
    return [word.casefold() for word in _WORD.findall(re.sub(r"\s*[(\[].*", "", name))]


def _quoted(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else f'"{name}"'
