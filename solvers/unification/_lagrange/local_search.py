"""Turn a guess of the pieces to use into a good plan.

Each piece's cost is replaced by its tangent at the volume it has, or is expected to get. That is a plant
location problem in which a demand goes to the open piece of least slope. A tangent never lies below a
concave cost, so whatever an add, drop or swap saves on tangents it also saves in truth.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import kernel, now
from solvers.unification._lagrange.relaxation import PieceRelaxation
from solvers.unification._lagrange.scan import EXPONENT, FIXED, LANES, UNIT

# A move must save this share of the cost, which keeps rounding from making it cycle.
LEAST_SAVING = 1e-13
LEAST_PROMISE = 0.02


class _LocalSearchState(NamedTuple):
    is_used: np.ndarray
    volume: np.ndarray
    charge: np.ndarray  # the tangent at volume 0
    slope: np.ndarray
    loss: np.ndarray  # scratch: what closing each piece would add
    used: np.ndarray  # the used pieces, then -1
    server: np.ndarray
    first: np.ndarray  # each demand's least slope among the used pieces, and the next least
    second: np.ndarray


def find_plan(
    relaxation: PieceRelaxation, use: np.ndarray, volume: np.ndarray, try_all: bool, deadline: float
) -> tuple[float, np.ndarray]:
    """Return a cost and each demand's piece.

    `use` says from 0 to 1 how likely a piece is to be used, and `volume` (overwritten) at what volume.
    Only pieces of some promise are tried, unless `try_all` is set.
    """
    covers = relaxation.covers
    is_used = relaxation.is_open | (use > 0.5)
    missed = np.flatnonzero(~covers[is_used].any(axis=0))
    if len(missed):
        likeliest = np.argsort(-use)
        is_used[likeliest[covers.take(missed, axis=1)[likeliest].argmax(axis=0)]] = True
    n, m = covers.shape
    candidates = np.arange(n) if try_all else np.flatnonzero(use > LEAST_PROMISE)
    (charge, slope, loss), (first, second) = np.empty((3, n)), np.empty((2, m))
    used, server = np.empty(n + 1, dtype=np.int64), np.zeros(m, dtype=np.int64)
    state = _LocalSearchState(is_used, volume, charge, slope, loss, used, server, first, second)
    return _descend(relaxation, state, candidates, deadline), state.server


@kernel
def _descend(
    relaxation: PieceRelaxation, state: _LocalSearchState, candidates: np.ndarray, deadline: float
) -> float:
    for i in range(len(state.is_used)):
        _draw_tangent(relaxation.table, state, i)
    cost = _settle(relaxation, state)
    turn = idle = 0
    while idle <= len(candidates) and now() < deadline:
        # One turn in each round adds nothing, and so tries the drops.
        added = candidates[turn] if turn < len(candidates) else -1
        turn = (turn + 1) % (len(candidates) + 1)
        idle += 1
        if added >= 0 and state.is_used[added]:
            continue
        change, dropped = _best_move(relaxation, state, added)
        if change < -LEAST_SAVING * cost:
            if added >= 0:
                state.is_used[added] = True
            if dropped >= 0:
                state.is_used[dropped] = False
            before, cost = cost, _settle(relaxation, state)
            if cost < before:
                idle = 0
    return cost


@kernel
def _draw_tangent(table: np.ndarray, state: _LocalSearchState, i: int) -> None:
    block, lane = i // LANES, i % LANES
    exponent = table[block, EXPONENT + lane]
    curve = table[block, UNIT + lane] * state.volume[i] ** exponent
    state.slope[i] = exponent * curve / state.volume[i]
    state.charge[i] = table[block, FIXED + lane] + (1 - exponent) * curve


@kernel
def _settle(relaxation: PieceRelaxation, state: _LocalSearchState) -> float:
    """Assign by least slope and redraw the tangents until the cost stops falling; return that cost."""
    demand, covers = relaxation.demand, relaxation.covers
    is_used, volume, charge, slope, received, used, server, first, second = state
    cost = np.inf
    while True:
        for j in range(len(demand)):
            first[j] = second[j] = np.inf
        for i in range(len(is_used)):
            received[i] = 0.0
            if is_used[i]:
                rate = slope[i]
                for j in range(len(demand)):
                    offer = rate if covers[i, j] else np.inf
                    server[j] = i if offer < first[j] else server[j]
                    second[j] = min(second[j], max(first[j], offer))
                    first[j] = min(first[j], offer)
        for j in range(len(demand)):
            received[server[j]] += demand[j]
        before, cost, count, is_changed, has_closed = cost, 0.0, 0, False, False
        for i in range(len(is_used)):
            if is_used[i] and received[i] == 0:
                is_used[i], is_changed, has_closed = False, True, True
            elif is_used[i]:
                if received[i] != volume[i]:
                    volume[i], is_changed = received[i], True
                    _draw_tangent(relaxation.table, state, i)
                cost += charge[i] + slope[i] * volume[i]
                used[count] = i
                count += 1
        used[count] = -1
        # After a piece closes, `second` may still count on it: only another round puts that right.
        if not is_changed or (cost >= before and not has_closed):
            return cost


@kernel
def _best_move(relaxation: PieceRelaxation, state: _LocalSearchState, added: int) -> tuple[float, int]:
    """The change of cost if piece `added` (-1: none) opens and the best piece (-1: none) closes with it."""
    demand, covers = relaxation.demand, relaxation.covers
    _, _, charge, slope, loss, used, server, first, second = state
    change, rate = (charge[added], slope[added]) if added >= 0 else (0.0, np.inf)
    count = 0
    while used[count] >= 0:
        loss[used[count]] = -charge[used[count]]
        count += 1
    for j in range(len(demand)):
        offer = rate if covers[max(added, 0), j] else np.inf
        change += demand[j] * min(offer - first[j], 0.0)
        loss[np.uint64(server[j])] += demand[j] * max(min(offer, second[j]) - first[j], 0.0)
    dropped, least = -1, 0.0
    for k in range(count):
        if loss[used[k]] < least:
            dropped, least = used[k], loss[used[k]]
    return change + least, dropped
