"""Knapsack files, told apart by content.

- A table ``item,profit,<resource>,...`` with a row named ``capacity``.
- OR-Library's mknap1 and mknapcb: the number of problems, then for each ``items constraints optimum``, the
  profits, the weights by constraint and the capacities. A single problem may come without the count.
- OR-Library's mknap2: under each ``problem NAME``, ``constraints items``, the profits, the capacities, the
  weights by constraint and the optimum. A single problem may come without the heading.
- Pairs: ``items capacity``, a line ``profit weight`` for each item, and perhaps a 0/1 solution.
- Pisinger's own: the lines ``n``, ``c``, ``z`` and ``time``, then lines ``index,profit,weight,taken``.
"""

import re
from collections.abc import Iterator

import numpy as np

from generators.plans._faults import amounts, line_width, naming
from generators.readers.files import read_text
from generators.readers.table import Decimal, Delimiter, Encoding, Sheet, Table, is_table, key, read_table
from generators.readers.tokens import Tokens
from solvers.hosting import checked
from solvers.plans import KnapsackProblem

_MKNAP2_HEADING = re.compile(r"^[ \t]*problem[ \t]+[\w.-]*\w[ \t]*$(?=[\s+]*\d)", re.I | re.M)
_MKNAP2_DECORATION = re.compile(r"//.*|\+{3,}")
_PISINGER_HEADING = re.compile(r"^n[ \t]+\d+[ \t]*\nc[ \t]", re.M)


@checked
def read(
    *,
    path: str,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> KnapsackProblem | dict[str, KnapsackProblem]:
    """A file of several problems gives them as "1", "2", ... in the file's order."""
    if is_table(path, "item") and is_table(path, "profit"):
        return _from_table(read_table(path, encoding, delimiter, decimal, sheet, required=["item", "profit"]))
    problems = list(_from_text(read_text(path, encoding), path))
    return problems[0] if len(problems) == 1 else {str(k): one for k, one in enumerate(problems, 1)}


def has_headings(text: str) -> bool:
    return bool(_MKNAP2_HEADING.search(text) or _PISINGER_HEADING.search(text))


def _from_table(table: Table) -> KnapsackProblem:
    names, resources = table.labels("item"), table.others("item", "profit")
    is_item = np.array([key(name) != "capacity" for name in names])
    if (~is_item).sum() != 1 or not is_item.any() or not resources:
        raise table.error("a knapsack needs items, resource columns and one row named capacity")
    profit, weight = table.column("profit", empty=np.nan), table.numbers(resources)
    table.require(~is_item | (profit >= 0), "profit", "must be a number of at least 0")
    table.require(is_item | np.isnan(profit), "profit", "must be empty in the row named capacity")
    table.require(weight >= 0, resources, "must not be negative")
    items = [name for name, keep in zip(names, is_item, strict=True) if keep]
    with naming(table.path):
        return KnapsackProblem(
            profit[is_item], weight[is_item].T, weight[~is_item][0], items, table.names(resources)
        )


def _from_text(text: str, path: str) -> Iterator[KnapsackProblem]:
    if headings := list(_MKNAP2_HEADING.finditer(text)):
        line, counted = 1, 0
        for heading, end in zip(headings, [*(h.start() for h in headings[1:]), len(text)], strict=True):
            line, counted = line + text.count("\n", counted, heading.end()), heading.end()
            tokens = Tokens(_MKNAP2_DECORATION.sub("", text[heading.end() : end]), path, line)
            yield _mknap2(tokens)
            tokens.end()
        return
    if _PISINGER_HEADING.search(text):
        tokens = Tokens(text.replace(",", " "), path)
        while tokens.remaining:
            yield _pisinger(tokens)
        return
    tokens = Tokens(_MKNAP2_DECORATION.sub("", text), path)
    width = line_width(tokens)
    if width not in (1, 2, 3) or not (tokens.peek() or "").isdecimal():
        raise tokens.error(
            "not a knapsack file: expected OR-Library's or Pisinger's layout, or item,profit,<resource>"
        )
    if width == 2:
        yield _mknap2(tokens) if _is_bare_mknap2(tokens) else _pairs(tokens)
    else:
        for _ in range(tokens.integer("the number of problems") if width == 1 else 1):
            yield _mknap1(tokens)
    tokens.end()


def _mknap1(tokens: Tokens) -> KnapsackProblem:
    items, rows = tokens.integer("the number of items"), tokens.integer("the number of constraints")
    optimum = tokens.number("the optimum")
    tokens.require(items + rows * (items + 1), f"{items} items and {rows} constraints in mknap1's layout")
    profit = amounts(tokens, items, "the profits")
    weight = amounts(tokens, rows * items, "the weights").reshape(rows, items)
    return _problem(tokens, profit, weight, amounts(tokens, rows, "the capacities"), optimum)


def _mknap2(tokens: Tokens) -> KnapsackProblem:
    rows, items = tokens.integer("the number of constraints"), tokens.integer("the number of items")
    tokens.require((items + 1) * (rows + 1), f"{items} items and {rows} constraints in mknap2's layout")
    profit, capacity = amounts(tokens, items, "the profits"), amounts(tokens, rows, "the capacities")
    weight = amounts(tokens, rows * items, "the weights").reshape(rows, items)
    return _problem(tokens, profit, weight, capacity, tokens.number("the optimum"))


def _is_bare_mknap2(tokens: Tokens) -> bool:
    """Both it and the layout of pairs open with two numbers; the number of the others tells them apart."""
    first, second = tokens.numbers(2, "the sizes")
    fits = tokens.remaining == (first + 1) * (second + 1)
    could_be_pairs = tokens.remaining in (2 * first, 3 * first) and line_width(tokens) == 2
    tokens.position = 0
    return bool(fits and not could_be_pairs)


def _pairs(tokens: Tokens) -> KnapsackProblem:
    items, capacity = tokens.integer("the number of items"), amounts(tokens, 1, "the capacity")
    tokens.require(2 * items, f"{items} items")
    first = tokens.position
    for item in range(1, items + 1):
        if (width := len(tokens.line().split())) != 2:
            raise tokens.error(
                f"item {item} needs a profit and a weight, not {width} numbers", first + 2 * item - 2
            )
    tokens.position = first
    profit, weight = amounts(tokens, 2 * items, "the items").reshape(items, 2).T
    after = tokens.position
    if tokens.remaining == items and not np.isin(tokens.numbers(items, "the solution"), (0, 1)).all():
        tokens.position = after
    return _problem(tokens, profit, weight, capacity, 0.0)


def _pisinger(tokens: Tokens) -> KnapsackProblem:
    if tokens.peek() != "n":
        tokens.line()
    _expect(tokens, "n")
    items = tokens.integer("the number of items")
    _expect(tokens, "c")
    capacity = amounts(tokens, 1, "the capacity")
    _expect(tokens, "z")
    optimum = tokens.number("the optimum")
    _expect(tokens, "time")
    tokens.number("the time")
    first = tokens.position
    index, profit, weight, _ = amounts(tokens, 4 * items, "the items").reshape(items, 4).T
    if (wrong := np.flatnonzero(index != np.arange(1, items + 1))).size:
        raise tokens.error(
            f"expected item {wrong[0] + 1} as index,profit,weight,taken", first + 4 * int(wrong[0])
        )
    if (tokens.peek() or "").startswith("--"):
        tokens.line()
    return _problem(tokens, profit, weight, capacity, optimum)


def _expect(tokens: Tokens, word: str) -> None:
    if tokens.word(f"the line {word}") != word:
        raise tokens.error(f"expected the line {word} of Pisinger's layout", tokens.position - 1)


def _problem(
    tokens: Tokens, profit: np.ndarray, weight: np.ndarray, capacity: np.ndarray, optimum: float
) -> KnapsackProblem:
    """The files give 0 for an optimum that is not known."""
    with naming(tokens.path):
        return KnapsackProblem(profit, weight, capacity, known_optimum=optimum or None)
