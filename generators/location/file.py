"""Plant location files: a table, or the text layouts of OR-Library and UflLib, told apart by content."""

import numpy as np

from generators.readers.files import read_head, read_text
from generators.readers.table import Decimal, Delimiter, Encoding, Sheet, Table, is_table, read_table
from generators.readers.tokens import Tokens
from solvers import InputError
from solvers.hosting import checked, require_memory
from solvers.location import LocationProblem


@checked
def read(
    *,
    path: str,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> LocationProblem:
    """Read one problem. OR-Library's capacities and demands are ignored, as in its uncapacitated sets."""
    if is_table(path, "site", "opening_cost") or not _is_public_layout(read_head(path)):
        table = read_table(path, encoding, delimiter, decimal, sheet, required=["site", "opening_cost"])
        fields = _from_table(table)
    else:
        fields = _from_text(Tokens(read_text(path, encoding), path))
    try:
        return LocationProblem(*fields)
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None


def _is_public_layout(head: str) -> bool:
    words = head.split(maxsplit=1)
    return bool(words) and (words[0].upper().startswith("FILE:") or words[0].lstrip("-").isdigit())


def _from_table(table: Table) -> tuple:
    if "capacity" in table:
        raise table.error(
            "this model has no capacities; remove the column to solve without them", column="capacity"
        )
    customers = table.others("site", "opening_cost")
    if not customers:
        raise table.error("no customer columns follow site and opening_cost")
    opening_cost = table.column("opening_cost")
    table.require(opening_cost >= 0, "opening_cost", "must not be negative")
    return opening_cost, table.numbers(customers, empty=np.inf), table.labels("site"), table.names(customers)


def _from_text(tokens: Tokens) -> tuple:
    titled = (tokens.peek() or "").upper().startswith("FILE:")
    if titled:
        tokens.line()
    start = tokens.position
    three_sizes = len(tokens.line().split()) == 3
    tokens.position = start
    m, n = tokens.integer("the number of sites"), tokens.integer("the number of customers")
    # OR-Library's line breaks carry no meaning, so three numbers on the first line do not rule it out.
    only_or_library_fits = n > 1 and tokens.remaining == 2 * m + n * (m + 1)
    if (titled or three_sizes) and not only_or_library_fits:
        return _by_site(tokens, m, n)
    return _by_customer(tokens, m, n)


def _by_site(tokens: Tokens, m: int, n: int) -> tuple:
    """UflLib's simple layout: a 0, then for each site its number, opening cost and service costs."""
    if tokens.number("the header") != 0:
        fault = "the third number of the header must be 0; p-median and capacitated layouts are not read"
        raise tokens.error(fault, tokens.position - 1)
    _make_room(tokens, m * (n + 2), m, n)
    start = tokens.position
    rows = tokens.numbers(m * (n + 2), "the sites").reshape(m, n + 2)
    for i in np.flatnonzero(rows[:, 0] != np.arange(1, m + 1))[:1].tolist():
        raise tokens.error(f"site {i + 1} should start here, not {rows[i, 0]:g}", start + i * (n + 2))
    tokens.end()
    return rows[:, 1], rows[:, 2:]


def _by_customer(tokens: Tokens, m: int, n: int) -> tuple:
    """OR-Library's layout: each site's capacity and opening cost, then each customer's demand and costs."""
    _make_room(tokens, 2 * m + n * (m + 1), m, n)
    start = tokens.position
    sites = tokens.numbers(2 * m, "the sites", words={"capacity": np.inf}).reshape(m, 2)
    customers = tokens.numbers(n * (m + 1), "the customers").reshape(n, m + 1)
    tokens.end()
    # Holmberg's capacitated files hold as many numbers: all demands, then one row of costs a site.
    first = start + 2 * m
    if _begin_lines(tokens, first + n, n, m) and not _begin_lines(tokens, first, m + 1, n):
        fault = "a row of demands and then a row of costs a site is a capacitated layout, which is not read"
        raise tokens.error(fault, first)
    return sites[:, 1], customers[:, 1:].T


def _make_room(tokens: Tokens, count: int, m: int, n: int) -> None:
    tokens.require(count, f"{m} sites and {n} customers")
    require_memory(16 * count, f"{tokens.path}: a {m} x {n} cost matrix")


def _begin_lines(tokens: Tokens, first: int, step: int, count: int) -> bool:
    """Whether `count` tokens, `step` apart, are each the first of a line."""
    for position in range(first, first + step * count, step):
        tokens.position = position - 1
        tokens.line()
        if tokens.position != position:
            return False
    return True
