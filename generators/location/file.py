"""Plant location files: a table, or the text layouts of OR-Library and UflLib, told apart by content."""

import numpy as np

from generators.readers import sites
from generators.readers.files import naming, read_head, read_text
from generators.readers.tables.columns import Names, as_list, choose, described, unlike_entity
from generators.readers.tables.table import (
    Decimal,
    Delimiter,
    InputTable,
    Sheet,
    TextEncoding,
    is_table,
    key,
    read_table,
)
from generators.readers.tokens import INFINITY, Tokens, opens_with_sizes, unknown_layout, without_comments
from solvers import InputError
from solvers.hosting import checked, note_left_out, note_read_as, require_memory
from solvers.location import LocationProblem

COLUMNS = ("site", "opening_cost")
LAYOUTS = (
    "a table with the header site,opening_cost,<customer>,...; UflLib's (the line 'sites customers 0', then"
    f" each site's number, opening cost and costs); and, {sites.LAYOUTS}"
)


@checked
def read(
    *,
    path: str,
    encoding: TextEncoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    ignore: Names = None,
    keep: Names = None,
    layout: sites.Layout | None = None,
) -> LocationProblem:
    """Read one problem. OR-Library's capacities and demands are ignored, as in its uncapacitated sets."""
    if _is_public_layout(path):
        fields = _from_text(Tokens(read_text(path, encoding), path, layouts=LAYOUTS), layout)
    else:
        try:
            table = read_table(path, encoding, delimiter, decimal, sheet, required=COLUMNS)
        except InputError as fault:
            if is_table(path, *COLUMNS):
                raise
            raise InputError(unknown_layout(str(fault), LAYOUTS)) from None
        fields = _from_table(table, ignore, keep)
    with naming(path):
        return LocationProblem(*fields)


def _is_public_layout(path: str) -> bool:
    head = without_comments(read_head(path))
    first = "".join(head.split(maxsplit=1)[:1])
    if first.upper().startswith("FILE:") or first.lstrip("-").isdigit():
        return opens_with_sizes(head) or not is_table(path, *COLUMNS)
    return False


def _from_table(table: InputTable, ignore: Names, keep: Names) -> tuple:
    if "capacity" in table and "capacity" not in map(key, as_list(ignore) + as_list(keep)):
        fault = "this model has no capacities; generator.ignore=capacity solves without them"
        raise table.error(fault, column="capacity")
    customers = choose(table, COLUMNS, "a customer", unlike_entity, ignore, keep)
    if not customers:
        raise table.error("no customer columns follow site and opening_cost")
    names = table.labels("site")
    is_site = [key(name) not in ("demand", "demands") for name in names]
    table.require(is_site, "site", "is no site: a cost must cover the customer's whole demand")
    opening_cost = table.column("opening_cost")
    table.require(opening_cost >= 0, "opening_cost", "must not be negative")
    note_read_as(f"{len(table):,} sites and {described(table, customers, 'customer')}")
    return opening_cost, table.numbers(customers, empty=np.inf), names, table.names(customers)


def _from_text(tokens: Tokens, layout: sites.Layout | None) -> tuple:
    titled = (tokens.peek() or "").upper().startswith("FILE:")
    if titled:
        tokens.line()
    three_sizes = tokens.widths(1) == [3]
    m, n = tokens.integer("the number of sites"), tokens.integer("the number of customers")
    # OR-Library's line breaks carry no meaning, so three numbers on the first line do not rule it out.
    only_or_library_fits = n > 1 and tokens.remaining == sites.count(m, n)
    if (titled or three_sizes) and not only_or_library_fits and layout is None:
        return _by_site(tokens, m, n)
    return _without_capacities(tokens, m, n, layout)


def _by_site(tokens: Tokens, m: int, n: int) -> tuple:
    """UflLib's simple layout: a 0, then for each site its number, opening cost and service costs."""
    if tokens.number("the header") != 0:
        fault = "the third number of the header must be 0; p-median and capacitated layouts are not read"
        raise tokens.layout_error(fault, tokens.position - 1)
    tokens.require(m * (n + 2), f"{m} sites and {n} customers", lambda: _rows_start_lines(tokens, n + 2))
    require_memory(16 * m * (n + 2), f"{tokens.path}: a {m} x {n} cost matrix")
    start = tokens.position
    rows = tokens.numbers(m * (n + 2), "the sites", INFINITY).reshape(m, n + 2)
    for i in np.flatnonzero(rows[:, 0] != np.arange(1, m + 1))[:1].tolist():
        raise tokens.layout_error(f"site {i + 1} should start here, not {rows[i, 0]:g}", start + i * (n + 2))
    tokens.end()
    note_read_as("UflLib's simple layout (each site's number, opening cost and costs)")
    note_read_as(f"{m:,} sites and {n:,} customers")
    return rows[:, 1], rows[:, 2:]


def _rows_start_lines(tokens: Tokens, width: int) -> bool:
    return tokens.peek() in ("1", None) and bool(tokens.line_starts()[tokens.position : -1 : width].all())


def _without_capacities(tokens: Tokens, m: int, n: int, layout: sites.Layout | None) -> tuple:
    found = sites.read_sites(tokens, m, n, layout, capacitated=False)
    if layout is None and found.layout != "or_library":
        raise tokens.error(
            "a row of demands and then a row of costs a site is a capacitated layout; optsweep solve plans"
            f" reads it with its capacities, and generator.layout={found.layout} without them",
            found.demand_positions[0],
        )
    if found.costs_are_per_unit:
        note_left_out("the capacities")
        return found.opening_cost, found.cost * np.where(np.isinf(found.cost), 1, found.demand)
    note_left_out("the capacities and demands")
    return found.opening_cost, found.cost
