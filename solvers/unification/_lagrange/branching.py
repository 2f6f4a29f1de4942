"""Shrink a node by reduced costs, and split it in two."""

import numpy as np

from solvers._budget import Budget
from solvers._numba.jit import kernel
from solvers.unification._lagrange.relaxation import PieceChoices, PieceRelaxation, SearchNode
from solvers.unification._lagrange.scan import LANES, windowed_cost
from solvers.unification._pieces import PieceModel

# On a window of this relative width a tangent is the cost itself, to the last digit.
NARROWEST = 1e-13


def tighten(
    node: SearchNode, relaxation: PieceRelaxation, prices: np.ndarray, response: PieceChoices, room: float
) -> tuple[SearchNode, np.ndarray]:
    """Rule out every choice that alone would raise the bound at `prices` by `room` or more.

    Return the node with more pieces open and narrower windows, and the positions of the pieces to keep.
    """
    reduced = response.reduced
    is_open = node.is_open | (-reduced >= room)
    limit = np.where(is_open, reduced, np.minimum(reduced, 0.0)) + room
    kept = np.flatnonzero(is_open | (reduced < room))
    low, high = node.low.copy(), node.high.copy()
    _narrow(relaxation, prices, response.order, kept, limit, low, high)
    return SearchNode(node.pieces, is_open, low, high), kept


def undominated(model: PieceModel, root: SearchNode, kept: np.ndarray, budget: Budget) -> np.ndarray:
    """Return the pieces that no other dominates by covering as much at no higher cost."""
    pieces = root.pieces[kept]
    fixed, unit, exponent = model.fixed[pieces], model.unit[pieces], model.exponent[pieces]
    covers = np.packbits(model.covers[model.owner[pieces]], axis=1)
    stays = np.ones(len(kept), dtype=bool)
    for i in np.flatnonzero(~root.is_open[kept]):
        if budget.expired():
            break
        stays[i] = False
        rivals = stays & (fixed <= fixed[i]) & (unit <= unit[i]) & ((exponent == exponent[i]) | (unit == 0))
        stays[i] = (covers[i] & ~covers[rivals]).any(axis=1).all()
    return kept[stays]


@kernel
def _narrow(
    relaxation: PieceRelaxation,
    prices: np.ndarray,
    order: np.ndarray,
    pieces: np.ndarray,
    limit: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """Cut each window to the volumes whose reduced cost can be under the limit.

    Between two prefixes the least reduced cost is concave in the volume, so it lies above their chord.
    """
    for i in pieces:
        volume = income = 0.0
        value = windowed_cost(relaxation.table, i // LANES, i % LANES, volume) - limit[i]
        least, most = (0.0 if value < 0 else np.inf), 0.0
        for j in order:
            if relaxation.covers[i, j]:
                size, before = relaxation.demand[j], value
                volume, income = volume + size, income + prices[j] * size
                value = windowed_cost(relaxation.table, i // LANES, i % LANES, volume) - income - limit[i]
                if value < 0:
                    most = volume
                if (value < 0) != (before < 0):
                    crossing = volume - size * value / (value - before)
                    least, most = min(least, crossing), max(most, crossing)
        low[i] = min(max(low[i], least), high[i])
        high[i] = max(min(high[i], most), low[i])


def split(model: PieceModel, node: SearchNode, means: np.ndarray) -> list[SearchNode]:
    """Two nodes that hold all the plans of this one; none if every piece is open and linear already."""
    fixed, unit, exponent = (field[node.pieces] for field in (model.fixed, model.unit, model.exponent))
    use, volume, square = means
    mean = np.clip(volume / np.maximum(use, 1e-100), node.low, node.high)
    variance = np.maximum(square / np.maximum(use, 1e-100) - mean**2, 0.0)
    curve = unit * mean**exponent
    # What the relaxation saves by opening a piece in part, and by mixing two of its volumes.
    # The small terms make sure that something is split even where the means show nothing.
    by_opening = (fixed + (1 - exponent) * curve) * np.maximum(use * (1 - use), 1e-6 * use + 1e-12)
    width = 1 - node.low / node.high
    spread = np.minimum(variance / mean**2, width**2) + 1e-6 * width**2
    by_mixing = use * exponent * (1 - exponent) * curve * spread / 2
    by_opening[node.is_open] = -1.0
    by_mixing[(width < NARROWEST) | (exponent == 1)] = -1.0
    if max(by_opening.max(), by_mixing.max()) < 0:
        return []

    left, right = (SearchNode(node.pieces, *(field.copy() for field in node[1:])) for _ in range(2))
    if by_opening.max() >= by_mixing.max():
        i = by_opening.argmax()
        left = node.subset(np.arange(len(use)) != i)
    else:
        i = by_mixing.argmax()
        margin = 0.1 * (node.high[i] - node.low[i])
        left.high[i] = right.low[i] = min(max(mean[i], node.low[i] + margin), node.high[i] - margin)
    right.is_open[i] = True
    return [left, right]
