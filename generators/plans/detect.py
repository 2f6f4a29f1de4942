"""Tell which of the family's readers a file is for."""

import re

from generators.plans.knapsack_layouts import has_headings
from generators.readers import sites
from generators.readers.files import read_head, read_text
from generators.readers.tables.table import is_table, read_table
from generators.readers.tokens import Tokens, opens_with_sizes, without_comments
from solvers import InputError

_TSPLIB = re.compile(r"^[ \t]*(DIMENSION|EDGE_WEIGHT_TYPE|TYPE)[ \t]*:", re.I | re.M)


def detect(path: str) -> str:
    """The name of the generator that reads this file."""
    head = read_head(path)
    if not head:
        return _workbook_kind(path)
    if _TSPLIB.search(head):
        return "plans_tsp_file"
    if has_headings(head):
        return "plans_knapsack_file"
    if not opens_with_sizes(head):
        if is_table(path, "subsystem", "reliability"):
            return "plans_redundancy_file"
        if is_table(path, "item", "profit"):
            return "plans_knapsack_file"
        if not without_comments(head).lstrip()[:1].isdecimal():
            raise _unknown(path)
    return "plans_location_file" if _has_customers(Tokens(read_text(path), path)) else "plans_knapsack_file"


def _workbook_kind(path: str) -> str:
    for column, generator in (("subsystem", "plans_redundancy_file"), ("profit", "plans_knapsack_file")):
        try:
            if column in read_table(path, required=[column]):
                return generator
        except InputError:
            continue
    raise _unknown(path)


def _has_customers(tokens: Tokens) -> bool:
    """Sites and knapsack items both come as m lines of two numbers, but only sites have many more after.

    With its vectors first, a location file is told by its count of numbers.
    """
    sizes = tokens.line().split()
    if len(sizes) != 2 or not all(size.isdecimal() and len(size) < 19 for size in sizes):
        return False
    m, n = map(int, sizes)
    if m > 1 and n > 0 and tokens.remaining == sites.count(m, n):
        return True
    if tokens.remaining <= 3 * m:
        return False
    *first, after = tokens.widths(m + 1)
    return all(width == 2 for width in first) and (after != 2 or tokens.remaining > m * n)


def _unknown(path: str) -> InputError:
    return InputError(
        f"{path}: not a file of the plans family; expected TSPLIB, a knapsack or capacitated location file,"
        " or a table subsystem,alternative,reliability,<resource> or item,profit,<resource>"
    )
