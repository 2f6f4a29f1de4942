"""Find every piece's best prefix of the demands, LANES pieces at a time in vector registers.

A block of LANES pieces is one row of `table`: each field's LANES values in turn, at offsets that are
constants to the compiler, which can then tell that they never overlap. Powers take the most time, so a block
leaps over eight demands at once and goes back over them only if a best prefix may end among them.
"""

import numpy as np

from solvers._numba.jit import kernel
from solvers.unification._lagrange.power import power

LANES = 8
LEAP = 8
FIELDS = 18
# The cost law, the window, the slopes at its ends, g(0), and the reduced cost below which a piece is chosen.
FIXED, UNIT, EXPONENT, LOW, HIGH, STEEP, FLAT, IDLE, CHOSEN_BELOW = range(0, 9 * LANES, LANES)
# The prefix so far, and where it stood before the last leap.
VOLUME, INCOME, COST, LAST_VOLUME, LAST_INCOME, REVISIT = range(9 * LANES, 15 * LANES, LANES)
# The best prefix's reduced cost, volume and length.
BEST, BEST_VOLUME, LENGTH = range(15 * LANES, FIELDS * LANES, LANES)


@kernel
def scan(
    table: np.ndarray,
    bits: np.ndarray,
    order: np.ndarray,
    sizes: np.ndarray,
    prices: np.ndarray,
    rows: np.ndarray,
    masks: np.ndarray,
    margin: float,
) -> None:
    """`sizes` and `prices` follow `order`; `rows` and `masks` are scratch, LEAP longer than it.

    A reduced cost comes out exact if it is under CHOSEN_BELOW + `margin`, and may otherwise be too high.
    """
    stop = len(order)
    for block in range(len(table)):
        # A price below the block's least slope cannot pay.
        while stop > 0 and prices[stop - 1] <= table[block, FLAT]:
            stop -= 1
        count = 0
        for k in range(stop):
            mask = bits[block, np.uint64(order[k])]
            rows[np.uint64(count)], masks[np.uint64(count)] = k, mask
            count += mask != 0
        for k in range(count, count + LEAP):
            rows[k], masks[k] = rows[max(count - 1, 0)], 0
        for lane in range(LANES):
            table[block, VOLUME + lane] = table[block, INCOME + lane] = 0.0
            table[block, BEST_VOLUME + lane] = table[block, LENGTH + lane] = 0.0
            table[block, BEST + lane] = table[block, COST + lane] = table[block, IDLE + lane]
        for start in range(0, count, LEAP):
            ranks = _eight(rows, start)
            leap = _eight(masks, start), _gather(sizes, ranks), _gather(prices, ranks)
            if _leap(table, block, *leap, ranks[-1] + 1.0, margin):
                for row in range(start, min(start + LEAP - 1, count)):
                    k = rows[row]
                    _step(table, block, masks[row], sizes[k], prices[k], k + 1.0)


@kernel(forceinline=True)
def windowed_cost(table: np.ndarray, block: int, lane: int, volume: float) -> float:
    inside = min(max(volume, table[block, LOW + lane]), table[block, HIGH + lane])
    steep, flat = table[block, STEEP + lane], table[block, FLAT + lane]
    tangent = (volume - inside) * (steep if volume < inside else flat)
    curve = table[block, UNIT + lane] * power(inside, table[block, EXPONENT + lane])
    return table[block, FIXED + lane] + tangent + curve


@kernel(forceinline=True)
def _leap(
    table: np.ndarray, block: int, masks: tuple, sizes: tuple, prices: tuple, length: float, margin: float
) -> bool:
    """Add eight demands to the prefix; return whether a shorter prefix might be better."""
    for lane in range(LANES):
        added = earned = 0.0
        for row in range(LEAP):
            is_covered = masks[row] >> lane & 1
            added += sizes[row] if is_covered else 0.0
            earned += sizes[row] * prices[row] if is_covered else 0.0
        volume, income, cost = (
            table[block, VOLUME + lane],
            table[block, INCOME + lane],
            table[block, COST + lane],
        )
        new_cost = windowed_cost(table, block, lane, volume + added)
        table[block, LAST_VOLUME + lane], table[block, LAST_INCOME + lane] = volume, income
        table[block, VOLUME + lane], table[block, INCOME + lane] = volume + added, income + earned
        table[block, COST + lane] = new_cost
        best = _offer(table, block, lane, new_cost - (income + earned), volume + added, length)
        # In between, the cost is above its chord and the income below a line at the first price, then one
        # at the last. So the reduced cost falls at the rate `fall` at most, and rises at `rise` at most.
        fall, rise = prices[0] * added - (new_cost - cost), (new_cost - cost) - prices[-1] * added
        lowest = cost - income - fall * ((earned - prices[-1] * added) / (fall + rise))
        matters = min(best, table[block, CHOSEN_BELOW + lane] + margin)
        table[block, REVISIT + lane] = 1.0 if (fall > 0) & (rise > 0) & (lowest < matters) else 0.0
    revisits = 0.0
    for lane in range(LANES):
        revisits += table[block, REVISIT + lane]
    return revisits > 0


@kernel(forceinline=True)
def _step(table: np.ndarray, block: int, mask: int, size: float, price: float, length: float) -> None:
    for lane in range(LANES):
        added = size if mask >> lane & 1 else 0.0
        volume = table[block, LAST_VOLUME + lane] + added
        income = table[block, LAST_INCOME + lane] + added * price
        table[block, LAST_VOLUME + lane], table[block, LAST_INCOME + lane] = volume, income
        _offer(table, block, lane, windowed_cost(table, block, lane, volume) - income, volume, length)


@kernel(forceinline=True)
def _offer(table: np.ndarray, block: int, lane: int, value: float, volume: float, length: float) -> float:
    """Keep a prefix if it is the best yet (by arithmetic: a conditional store is slow); return the best."""
    best = table[block, BEST + lane]
    new = 1.0 if value < best else 0.0
    table[block, BEST + lane] = min(value, best)
    table[block, BEST_VOLUME + lane] = new * volume + (1 - new) * table[block, BEST_VOLUME + lane]
    table[block, LENGTH + lane] = new * length + (1 - new) * table[block, LENGTH + lane]
    return min(value, best)


# Tuples live in registers, where no store to `table` can change them.


@kernel(forceinline=True)
def _eight(values: np.ndarray, start: int) -> tuple:
    v = values[start : start + LEAP]
    return v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]


@kernel(forceinline=True)
def _gather(v: np.ndarray, at: tuple) -> tuple:
    return v[at[0]], v[at[1]], v[at[2]], v[at[3]], v[at[4]], v[at[5]], v[at[6]], v[at[7]]
