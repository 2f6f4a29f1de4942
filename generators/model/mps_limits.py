"""What the entries of RHS, RANGES and BOUNDS mean for a row's sides and a column's bounds."""

import math

from generators.model.draft import FormatError, ModelDraft, require_sides

VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
PLAIN_BOUNDS = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0, 1)}


def row_sides(kind: str, side: float, span: float | None) -> tuple[float, float]:
    if span is None:
        lower, upper = -math.inf if kind == "L" else side, math.inf if kind == "G" else side
    elif math.isinf(side):
        raise FormatError("a row with a range needs a finite right-hand side")
    elif kind == "L" or (kind == "E" and span < 0):
        lower, upper = side - abs(span), side
    else:
        lower, upper = side, side + abs(span)
    require_sides(lower, upper, "a row")
    return lower, upper


def set_bound(draft: ModelDraft, kind: str, column: int, value: float) -> None:
    valued = value if kind in ("LO", "LI", "FX") else None, None if kind in ("LO", "LI") else value
    lower, upper = PLAIN_BOUNDS.get(kind, valued)
    require_sides(lower or 0.0, upper or 0.0, "a column")
    if lower is not None:
        draft.lower[column] = lower
    if upper is not None:
        draft.upper[column] = upper
    if kind in ("BV", "LI", "UI", "SI"):
        draft.integer.add(column)
    if kind in ("SC", "SI"):
        draft.semicontinuous.add(column)


def complete_bounds(draft: ModelDraft) -> None:
    """Apply the format's two old conventions, on which readers differ."""
    if binary := draft.integer - draft.lower.keys() - draft.upper.keys():
        draft.upper |= dict.fromkeys(binary, 1.0)
        draft.conventions.append(f"{len(binary):,} integer columns without bounds taken as binary")
    if negative := [j for j, upper in draft.upper.items() if upper < 0 and j not in draft.lower]:
        draft.lower |= dict.fromkeys(negative, -math.inf)
        draft.conventions.append(f"no lower bound on {len(negative):,} columns with a negative upper one")
