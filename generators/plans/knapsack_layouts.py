"""The public layouts of knapsack files, told apart by their headings or by the widths of their first lines.

- OR-Library's mknap1 and mknapcb: the number of problems, then for each ``items constraints optimum``, the
  profits, the weights by constraint and the capacities. A single problem may come without the count.
- OR-Library's mknap2: under each ``problem NAME``, ``constraints items``, the profits, the capacities, the
  weights by constraint and the optimum. A single problem may come without the heading.
- Pairs: ``items capacity``, a line ``profit weight`` for each item, and perhaps a 0/1 solution. In kplib the
  two sizes have a line each.
- Jooken's: the number of items, a line ``id profit weight`` for each, and the capacity.
- Pisinger's own: the lines ``n``, ``c``, ``z`` and ``time``, then lines ``index,profit,weight,taken``.
"""

import re
from collections.abc import Iterator

import numpy as np

from generators.readers.files import naming
from generators.readers.tokens import Tokens, opens_with_sizes, without_comments
from solvers import InputError
from solvers.hosting import note_read_as
from solvers.plans import KnapsackProblem

LAYOUTS = (
    "pairs (the line 'items capacity', then lines 'profit weight'; in kplib the sizes have a line each),"
    " Jooken's ('items', lines 'id profit weight', 'capacity'), OR-Library's mknap1 ('items constraints"
    " optimum', profits, weights by constraint, capacities) and mknap2 ('constraints items', profits,"
    " capacities, weights, optimum), Pisinger's (lines n, c, z and time, then index,profit,weight,taken),"
    " and a table with the header item,profit,<resource>,... (for sites, use generator=plans_location_file)"
)
BY_ITEM = "each item has a line of its profit and weights, where mknap1 has all profits first"

_MKNAP2_HEADING = re.compile(r"^[ \t]*problem[ \t]+[\w.-]*\w[ \t]*$(?=[\s+]*\d)", re.I | re.M)
_MKNAP2_COMMENT = re.compile(r"//.*|\+{3,}")
_PISINGER_HEADING = re.compile(r"^n[ \t]+\d+[ \t]*\nc[ \t]", re.M)


def has_headings(text: str) -> bool:
    text = without_comments(text)
    return bool(_MKNAP2_HEADING.search(text) or _PISINGER_HEADING.search(text))


def is_public_layout(head: str) -> bool:
    return opens_with_sizes(head) or has_headings(head)


def problems_in(text: str, path: str) -> list[KnapsackProblem]:
    text = without_comments(text)
    if has_headings(text):
        return list(_under_headings(text, path))
    tokens = Tokens(_MKNAP2_COMMENT.sub("", text), path, layouts=LAYOUTS)
    problems = _by_widths(tokens)
    tokens.end()
    return problems


def _under_headings(text: str, path: str) -> Iterator[KnapsackProblem]:
    if headings := list(_MKNAP2_HEADING.finditer(text)):
        line, counted = 1, 0
        for heading, end in zip(headings, [*(h.start() for h in headings[1:]), len(text)], strict=True):
            line, counted = line + text.count("\n", counted, heading.end()), heading.end()
            tokens = Tokens(_MKNAP2_COMMENT.sub("", text[heading.end() : end]), path, line)
            yield _mknap2(tokens)
            tokens.end()
        return
    tokens = Tokens(text.replace(",", " "), path)
    while tokens.remaining:
        yield _pisinger(tokens)


def _by_widths(tokens: Tokens) -> list[KnapsackProblem]:
    first, second, third = tokens.widths(3)
    if first not in (1, 2, 3) or not (tokens.peek() or "").isdecimal():
        raise _unknown(tokens)
    if first == 3:
        return [_mknap1(tokens)]
    if first == 2:
        return [_mknap2(tokens) if _is_bare_mknap2(tokens) else _pairs(tokens)]
    if (second, third) == (1, 2):
        return [_pairs(tokens)]
    if second == 3 and _is_jooken(tokens):
        return [_jooken(tokens)]
    try:
        return [_mknap1(tokens) for _ in range(tokens.integer("the number of problems"))]
    except InputError:
        if second == 3:
            raise
        raise _unknown(tokens) from None  # Nothing spoke for mknap1, so its complaint would mislead.


def _unknown(tokens: Tokens) -> InputError:
    tokens.position = 0
    widths = ", ".join(str(width) for width in tokens.widths(3) if width)
    return tokens.layout_error(f"not a knapsack file: its first lines have {widths or 'no'} entries")


def _mknap1(tokens: Tokens) -> KnapsackProblem:
    note_read_as("OR-Library's mknap1 layout (profits, weights, capacities)")
    items, rows = tokens.integer("the number of items"), tokens.integer("the number of constraints")
    optimum = tokens.number("the optimum")
    size, what = items + rows * (items + 1), f"{items} items and {rows} constraints in mknap1's layout"
    tokens.require(size, what, lambda: _vectors_start_lines(tokens, items, rows))
    is_by_item = tokens.widths(1) == [rows + 1] and set(tokens.widths(items)) == {rows + 1}
    if is_by_item and tokens.widths(items + 1)[-1] == rows and not _vectors_start_lines(tokens, items, rows):
        raise tokens.layout_error(BY_ITEM)
    profit = _amounts(tokens, items, "the profits")
    weight = _amounts(tokens, rows * items, "the weights").reshape(rows, items)
    return _problem(tokens, profit, weight, _amounts(tokens, rows, "the capacities"), optimum)


def _vectors_start_lines(tokens: Tokens, items: int, rows: int) -> bool:
    """Whether mknap1's profits, each row of weights and the capacities start a line, if the file has them."""
    starts = tokens.line_starts()[tokens.position : -1][: items * (rows + 1) + 1]
    # Short lines, as of single items, would pass for vectors that are wrapped.
    widths = np.diff(np.flatnonzero(starts))
    return bool(starts[::items].all() and (len(widths) < 2 or widths.max() >= min(items, 5)))


def _mknap2(tokens: Tokens) -> KnapsackProblem:
    note_read_as("OR-Library's mknap2 layout (profits, capacities, weights)")
    rows, items = tokens.integer("the number of constraints"), tokens.integer("the number of items")
    tokens.require((items + 1) * (rows + 1), f"{items} items and {rows} constraints in mknap2's layout")
    profit, capacity = _amounts(tokens, items, "the profits"), _amounts(tokens, rows, "the capacities")
    weight = _amounts(tokens, rows * items, "the weights").reshape(rows, items)
    return _problem(tokens, profit, weight, capacity, tokens.number("the optimum"))


def _is_bare_mknap2(tokens: Tokens) -> bool:
    """Both it and the layout of pairs open with two numbers; the number of the others tells them apart."""
    first, second = tokens.numbers(2, "the sizes")
    fits = tokens.remaining == (first + 1) * (second + 1)
    could_be_pairs = tokens.remaining in (2 * first, 3 * first) and tokens.widths(1) == [2]
    tokens.position = 0
    return bool(fits and not could_be_pairs)


def _pairs(tokens: Tokens) -> KnapsackProblem:
    name = "kplib's layout" if tokens.widths(1) == [1] else "the layout of pairs"
    note_read_as(f"{name} (items, capacity, then a profit and a weight a line)")
    items, capacity = tokens.integer("the number of items"), _amounts(tokens, 1, "the capacity")
    if tokens.remaining == 2 * capacity[0] < 2 * items:
        raise tokens.layout_error("the number of items comes second, where the capacity belongs", 0)
    profit, weight = _item_lines(tokens, items, ("a profit", "a weight")).T
    after = tokens.position
    if tokens.remaining == items and not np.isin(tokens.numbers(items, "the solution"), (0, 1)).all():
        tokens.position = after
    return _problem(tokens, profit, weight, capacity, 0.0)


def _is_jooken(tokens: Tokens) -> bool:
    """Both it and mknap1 open with a count and a line of three; only here do such lines count up."""
    count, *lines = (tokens.line().split() for _ in range(3))
    tokens.position = 0
    counts_up = len(lines[1]) == 3 and [lines[0][0], lines[1][0]] in (["0", "1"], ["1", "2"])
    return counts_up or tokens.remaining == 3 * float(count[0]) + 2


def _jooken(tokens: Tokens) -> KnapsackProblem:
    note_read_as("Jooken's layout (items, then an id, a profit and a weight a line, then the capacity)")
    items, first = tokens.integer("the number of items"), tokens.position
    ids, profit, weight = _item_lines(tokens, items, ("an id", "a profit", "a weight")).T
    for at in np.flatnonzero(np.diff(ids) != 1)[:1].tolist():
        raise tokens.error(f"the id {ids[at] + 1:g} should follow, not {ids[at + 1]:g}", first + 3 * at + 3)
    if not tokens.remaining:
        raise tokens.layout_error("no line for the capacity follows the items")
    return _problem(tokens, profit, weight, _amounts(tokens, 1, "the capacity"), 0.0)


def _item_lines(tokens: Tokens, items: int, fields: tuple[str, ...]) -> np.ndarray:
    """A row for each item, which must have a line of its own."""
    size = len(fields)
    lines = tokens.remaining // size
    tokens.require(size * items, f"{items} items", lambda: set(tokens.widths(lines)) <= {size})
    for item, width in enumerate(tokens.widths(items)):
        if width != size:
            fault = f"item {item + 1} needs {' and '.join(fields)}, not {width} numbers"
            if not item:
                raise tokens.layout_error(fault)
            raise tokens.error(fault, tokens.position + size * item)
    return _amounts(tokens, size * items, "the items").reshape(items, size)


def _pisinger(tokens: Tokens) -> KnapsackProblem:
    note_read_as("Pisinger's layout (index,profit,weight,taken)")
    if tokens.peek() != "n":
        tokens.line()
    _expect(tokens, "n")
    items = tokens.integer("the number of items")
    _expect(tokens, "c")
    capacity = _amounts(tokens, 1, "the capacity")
    _expect(tokens, "z")
    optimum = tokens.number("the optimum")
    _expect(tokens, "time")
    tokens.number("the time")
    first = tokens.position
    index, profit, weight, _ = _amounts(tokens, 4 * items, "the items").reshape(items, 4).T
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


def _amounts(tokens: Tokens, count: int, what: str) -> np.ndarray:
    """Take `count` numbers, none of them negative or rounded."""
    first = tokens.position
    values = tokens.numbers(count, what)
    tokens.require_amounts(values, first, what)
    return tokens.unrounded(values, first)


def _problem(
    tokens: Tokens, profit: np.ndarray, weight: np.ndarray, capacity: np.ndarray, optimum: float
) -> KnapsackProblem:
    """The files give 0 for an optimum that is not known."""
    with naming(tokens.path):
        return KnapsackProblem(profit, weight, capacity, known_optimum=optimum or None)
