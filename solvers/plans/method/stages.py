"""Kernels that extend all partial plans together, one variable (a *stage*) at a time.

With multipliers, a plan costs a constant plus its *excess*: its options' reduced costs plus each row's
unused room times the row's price. A partial plan's key is its reduced cost so far plus the largest of the
rows' tables, each of which gives the least excess that the rest can have if that row alone is kept.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner, to_int


class CoreProblem(NamedTuple):
    """The variables that are left open. `change[option, k]` is the weight beyond the base plan's option.

    `room` is what the base plan leaves of each row. Rows from `real_rows` on are implied by the others.
    With `merge`, only the cheapest of the partial plans that leave equal room is kept.
    """

    start: np.ndarray
    reduced: np.ndarray
    change: np.ndarray
    room: np.ndarray
    price: np.ndarray
    real_rows: int
    merge: bool


class RowTables(NamedTuple):
    """Room z of row k is cell ``floor(z * scale[k]) + zero[k]``, kept from `edge[k]` up to `edge[k + 1]`."""

    least: np.ndarray
    scale: np.ndarray
    zero: np.ndarray
    edge: np.ndarray


class PartialPlans(NamedTuple):
    """Partial plans of two stages in turn: `state` holds each one's room in each row, then its reduced cost.

    `bits` is `state` as integers, and `slots` a hash table. `origin[h, s]` is the candidate that became
    plan s of stage h; candidate c extends plan ``c // options`` by option ``c % options``.
    """

    state: np.ndarray
    bits: np.ndarray
    keys: np.ndarray
    scratch: np.ndarray
    slots: np.ndarray
    origin: np.ndarray


@entry
def reach(core: CoreProblem, gap: float, sign: float, row: int) -> float:
    """A bound on `sign` times the change in a row that options of reduced cost `gap` in all can make."""
    best, rate = np.inf, 0.0
    for attempt in range(8):
        total = rate * gap
        for h in range(len(core.start) - 1):
            gain = 0.0
            for option in range(core.start[h], core.start[h + 1]):
                gain = max(gain, sign * core.change[option, row] - rate * core.reduced[option])
            total += gain
        best = min(best, total)
        rate = rate / 2 if attempt else total / gap / 2
    return best


@entry
def fill(core: CoreProblem, tables: RowTables, deadline: float) -> bool:
    """Changes are rounded down and cells beyond a table read as its end, which can only lower an entry."""
    stages = len(core.start) - 1
    for k in range(len(core.room)):
        first, last = tables.edge[k], tables.edge[k + 1]
        cells = last - first
        for cell in range(first, last):
            tables.least[stages, cell] = 0.0 if cell >= tables.zero[k] else np.inf
        for h in range(stages - 1, -1, -1):
            if cells > 1000 and now() >= deadline:
                return False
            least, after = tables.least[h, first:last], tables.least[h + 1, first:last]
            for cell in range(cells):
                least[cell] = np.inf
            for option in range(core.start[h], core.start[h + 1]):
                cost = core.reduced[option] - core.price[k] * core.change[option, k]
                shift = int(max(-cells, min(cells, np.floor(core.change[option, k] * tables.scale[k]))))
                low, high = max(0, shift), min(cells, cells + shift)
                _lower_to(least[:low], cost + after[0])
                _lower_to(least[high:], cost + after[cells - 1])
                target, source = least[low:high], after[low - shift :]
                for cell in range(len(target)):
                    target[cell] = min(target[cell], cost + source[cell])
    return True


@inner
def _lower_to(values: np.ndarray, ceiling: float) -> None:
    for at in range(len(values)):
        values[at] = min(values[at], ceiling)


@entry
def sweep(
    core: CoreProblem, tables: RowTables, front: PartialPlans, gap: float, deadline: float
) -> tuple[int, float, int]:
    """Keep at each stage the best partial plans with a key below `gap`, as many as the front holds.

    Returns the number of complete plans (-1 at the deadline), the least key that found no place, and the
    number of partial plans kept.
    """
    width, rows = front.origin.shape[1], len(core.room)
    count, dropped, examined = to_int(1), np.inf, 0
    for k in range(rows):
        front.state[0, 0, k] = core.room[k]
    front.state[0, 0, rows] = 0.0
    for h in range(len(core.start) - 1):
        if now() >= deadline:
            return -1, 0.0, examined
        alive = _rate(core, tables, front, h, count, gap)
        threshold = gap
        if alive > width:
            threshold = _select(front.scratch[:alive], width)
            dropped = min(dropped, threshold)
        ties = width if alive > width else 0
        for at in range(alive if ties else 0):
            ties -= front.scratch[at] < threshold
        count = _extend(core, front, h, count, min(alive, width), threshold, ties)
        examined += count
    return count, dropped, examined


@inner
def _rate(core: CoreProblem, tables: RowTables, front: PartialPlans, h: int, count: int, gap: float) -> int:
    """Give every candidate its key, and list in `scratch` the keys below `gap`."""
    state, least, rows = front.state[h % 2], tables.least[h + 1], len(core.room)
    candidate = alive = 0
    for plan in range(count):
        for option in range(core.start[h], core.start[h + 1]):
            key = spent = state[plan, rows] + core.reduced[option]
            k = rows - 1
            while k >= 0 and key < gap:
                room = state[plan, k] - core.change[option, k]
                cell = np.floor(room * tables.scale[k] + 1e-7) + tables.zero[k]
                cell = max(tables.edge[k], min(tables.edge[k + 1] - 1, cell))
                key = max(key, spent + core.price[k] * room + least[np.uint64(cell)])
                k -= 1
            front.keys[candidate] = front.scratch[alive] = key
            candidate += 1
            alive += key < gap
    return alive


@inner
def _select(values: np.ndarray, rank: int) -> float:
    """The value of this rank, counted from 0, by Hoare's partitioning."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[(low + high) // 2], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return values[rank]


@inner
def _extend(
    core: CoreProblem, front: PartialPlans, h: int, count: int, kept: int, threshold: float, ties: int
) -> int:
    """Build the candidates below the threshold and `ties` at it. Of two with equal room, the dearer goes."""
    old, new, bits = front.state[h % 2], front.state[1 - h % 2], front.bits[1 - h % 2]
    rows, slots, origin = len(core.room), front.slots, front.origin[h]
    mask = 1
    while mask < 2 * kept:
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        slots[slot] = -1
    candidate, size = -1, 0
    for plan in range(count):
        for option in range(core.start[h], core.start[h + 1]):
            candidate += 1
            if front.keys[candidate] > threshold or (front.keys[candidate] == threshold and not ties):
                continue
            ties -= front.keys[candidate] == threshold
            for k in range(rows):
                new[size, k] = old[plan, k] - core.change[option, k]
            slot = 0 if core.merge else candidate
            for k in range(core.real_rows):
                slot = (slot + bits[size, k] + (bits[size, k] >> 32)) * 0x2545F4914F6CDD1D
            slot, spent = (slot >> 32) & mask, old[plan, rows] + core.reduced[option]
            while slots[slot] >= 0:
                k = 0
                while k < core.real_rows and bits[slots[slot], k] == bits[size, k]:
                    k += 1
                if core.merge and k == core.real_rows:
                    break
                slot = (slot + 1) & mask
            if slots[slot] < 0:
                slots[slot], new[size, rows], origin[size] = size, spent, candidate
                size += 1
            elif spent < new[slots[slot], rows]:
                new[slots[slot], rows], origin[slots[slot]] = spent, candidate
    return size


@entry
def trace_back(core: CoreProblem, front: PartialPlans, plan: int, options: np.ndarray) -> None:
    """Write the options of a complete plan."""
    for h in range(len(options) - 1, -1, -1):
        size = core.start[h + 1] - core.start[h]
        options[h], plan = core.start[h] + front.origin[h, plan] % size, front.origin[h, plan] // size


def ranked(core: CoreProblem, front: PartialPlans, count: int, gap: float) -> np.ndarray:
    """The complete plans that meet the rows with an excess below `gap`, best first."""
    state = front.state[(len(core.start) - 1) % 2, :count]
    room = state[:, : core.real_rows]
    excess = state[:, -1] + room @ core.price[: core.real_rows]
    plans = np.flatnonzero((excess < gap) & (room.min(axis=1) >= 0))
    return plans[excess[plans].argsort(kind="stable")]
