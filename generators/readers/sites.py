"""The orders in which public files of plant location give their numbers, after the sizes m and n.

    or_library     capacity and opening cost of each site; for each customer, its demand and m costs
    demands_first  capacity and opening cost of each site; the n demands; for each site, n costs
    vectors_first  the n demands; the m capacities; the m opening costs; for each site, n costs of one unit

A cost is that of a customer's whole demand, except in `vectors_first`; `vectors_first_total` is that order
with such costs. All hold equally many numbers, so the lines must tell: a layout fits a file if each of its
rows starts a line. A row may take several lines.
"""

from typing import Literal, NamedTuple

import numpy as np

from generators.readers.tokens import INFINITY, Tokens
from solvers.hosting import note_left_out, note_read_as, require_memory

Layout = Literal["or_library", "demands_first", "vectors_first", "vectors_first_total"]

_DESCRIBED: dict[Layout, str] = {
    "or_library": "each customer's demand, then its costs",
    "demands_first": "all demands, then a row of costs for each site",
    "vectors_first": "demands, capacities, opening costs, then each site's costs of one unit",
    "vectors_first_total": "demands, capacities, opening costs, then each site's costs of whole demands",
}
# For the message that a file has none of them.
LAYOUTS = (
    "after the line 'sites customers', or_library (a line 'capacity opening_cost' for each site, then each"
    " customer's demand and costs), demands_first (the same sites, all demands, then each site's costs) and"
    " vectors_first (demands, capacities, opening costs, then each site's costs)"
)
# Under the wrong layout, the numbers taken for demands are a mix of demands and costs, which vary more. A
# layout is clearly wrong if its demands spread this many times as widely as those of another.
_CLEARLY = 4


class SiteData(NamedTuple):
    """`cost` has a row for each site. A capacity is NaN where the file has the word "capacity"."""

    layout: Layout
    capacity: np.ndarray
    opening_cost: np.ndarray
    demand: np.ndarray
    cost: np.ndarray
    demand_positions: range

    @property
    def costs_are_per_unit(self) -> bool:
        return self.layout == "vectors_first"


def count(m: int, n: int) -> int:
    """How many numbers follow the sizes."""
    return 2 * m + n * (m + 1)


def read_sites(tokens: Tokens, m: int, n: int, layout: Layout | None, *, capacitated: bool) -> SiteData:
    """Take the rest of the file. Uncapacitated sets all have OR-Library's order, so there it is presumed."""
    first, size = tokens.position, count(m, n)
    tokens.require(size, f"{m} sites and {n} customers", lambda: _starts_a_layout(tokens, m, n))
    require_memory(16 * size, f"{tokens.path}: a {m} x {n} cost matrix")
    starts = tokens.line_starts()[first : first + size + 1]
    values = tokens.numbers(size, "the sites and customers", {"capacity": np.nan, **INFINITY})
    if capacitated:
        tokens.require_amounts(values, first, "the sites and customers")
    if layout is None:
        fitting = _fitting(values, starts, m, n, presumed=not capacitated or bool(np.isnan(values[0])))
        if len(fitting) != 1:
            tokens.end()
            raise tokens.error(_layout_advice(fitting), first)
        [layout] = fitting
    if layout == "demands_first" and tokens.remaining == 1 and starts[-1]:
        # Guastaroba and Speranza's copies end with the optimum of the problem with undivided demands.
        tokens.number("the last line")
        note_left_out("the number on the last line, taken for an optimum")
    tokens.end()
    capacity, opening_cost, demand = _vectors(layout, m, n)
    misplaced = np.isnan(values)
    misplaced[capacity] = False
    if misplaced.any():
        raise tokens.error(
            "the word capacity stands where a number is needed", first + int(misplaced.argmax())
        )
    if layout == "or_library":
        cost = values[2 * m :].reshape(n, m + 1)[:, 1:].T
    else:
        cost = values[2 * m + n :].reshape(m, n)
    note_read_as(f"the layout {layout} ({_DESCRIBED[layout]})")
    note_read_as(f"{m:,} sites and {n:,} customers")
    positions = range(first, first + size)[demand]
    return SiteData(layout, values[capacity], values[opening_cost], values[demand], cost, positions)


def _starts_a_layout(tokens: Tokens, m: int, n: int) -> bool:
    """Whether the lines of a file with too few numbers are the first lines of a known layout."""
    starts = tokens.line_starts()[tokens.position : -1]
    if len(starts) > n + m and starts[n] and starts[n + m] and not starts[1:n].any():
        return bool(starts[n + 2 * m :: n].all()) and len(starts) > n + 2 * m
    sites, rest = starts[: 2 * m], starts[2 * m :]
    if not sites[::2].all() or sites[1::2].any():
        return False
    # Short lines, as of coordinates, would pass for rows that are wrapped.
    widths = np.diff(np.flatnonzero(rest))
    is_wide = len(widths) < 2 or widths.max() >= min(m, n, 5)
    return bool(is_wide and rest[:1].all() and (rest[:: m + 1].all() or rest[::n].all()))


def _vectors(layout: Layout, m: int, n: int) -> tuple[slice, slice, slice]:
    """Where the capacities, the opening costs and the demands stand."""
    if layout.startswith("vectors_first"):
        return slice(n, n + m), slice(n + m, n + 2 * m), slice(0, n)
    demands = slice(2 * m, None, m + 1) if layout == "or_library" else slice(2 * m, 2 * m + n)
    return slice(0, 2 * m, 2), slice(1, 2 * m, 2), demands


def _fitting(values: np.ndarray, starts: np.ndarray, m: int, n: int, presumed: bool) -> list[Layout]:
    """The layouts that the file may have. `starts` tells which numbers start a line."""
    starts = starts[:-1]
    pairs, customers = np.arange(0, 2 * m, 2), np.arange(2 * m, len(values), m + 1)
    by_site = np.arange(2 * m + n, len(values), n)
    rows: dict[Layout, np.ndarray] = {
        "or_library": np.r_[pairs, customers],
        "demands_first": np.r_[pairs, 2 * m, by_site],
        "vectors_first": np.r_[0, n, n + m, by_site],
    }
    fitting = {layout for layout, first in rows.items() if starts[first].all()}
    unwrapped = {layout for layout in fitting if len(rows[layout]) == starts.sum()}
    if np.array_equal(np.flatnonzero(starts[: 2 * m]), pairs):
        fitting -= {"vectors_first"} - unwrapped
    # Demands on one line do not go with wrapped rows of costs: those would be rows by customer.
    demands_line = n > 1 and np.flatnonzero(starts[2 * m : 2 * m + n + 1]).tolist() == [0, n]
    if n == 1 or (demands_line and "demands_first" not in unwrapped):
        fitting.discard("demands_first")

    mix, own = (_spread(values[_vectors(layout, m, n)[2]]) for layout in ("demands_first", "or_library"))
    if "or_library" in fitting and len(fitting) > 1 and unwrapped <= {"or_library", "demands_first"}:
        demands_stand_alone = starts[customers + 1].all() and not starts[2 * m :].all()
        favoured = unwrapped != {"demands_first"} and (presumed or unwrapped == {"or_library"})
        if demands_stand_alone or (favoured and own <= _CLEARLY * mix):
            return ["or_library"]
        if "or_library" in unwrapped and mix > _CLEARLY * own:
            return ["or_library"]
    if presumed and not fitting and not demands_line and own <= _CLEARLY * mix:
        return ["or_library"]
    if "vectors_first" in fitting:
        fitting.add("vectors_first_total")
    return [layout for layout in _DESCRIBED if layout in fitting]


def _spread(demands: np.ndarray) -> float:
    return float(np.log1p(np.abs(demands)).std()) if np.isfinite(demands).all() else np.inf


def _layout_advice(fitting: list[Layout]) -> str:
    cause = "the lines fit several layouts" if fitting else "the lines fit no known layout"
    choices = " or ".join(f"{layout} ({_DESCRIBED[layout]})" for layout in fitting or _DESCRIBED)
    return f"{cause}; set generator.layout to {choices}"
