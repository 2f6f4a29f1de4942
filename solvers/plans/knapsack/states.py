"""Kernels of the dynamic programme over an expanding core (Pisinger, "A minimal algorithm for the 0-1
knapsack problem").

The *break plan* takes items by falling profit per weight until one, at `split`, does not fit. A *state* is
that plan with some items of the core flipped. A stage moves one more item into the core and doubles the
states, but drops those that a lighter one matches in profit, and those that cannot beat the best plan even
with fractions of the items outside the core.

Floats add whole numbers exactly below 2^53, so only bounds are rounded, and `margin` allows for that.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers._numba.kernels import entry, inner

# A state's trail has a bit for each of its last stages, and above them the place of its earlier trail.
SPAN = 32

# Profits count from the break plan's, `base`. The first `decided` items of the sequence are in the core or
# fixed, and `edge` is the first other one from `split` on. `work` counts the states of all stages.
# The best plan is the state `trail` as it was after `best_stages` and `best_decided`, with the undecided
# items before `reach` taken and the item `partner` flipped.
TALLY = np.dtype(
    [(name, np.float64) for name in ("base", "room", "bound", "best", "margin")]
    + [(name, np.int64) for name in ("split", "edge", "length", "decided", "stages", "states", "logged")]
    + [(name, np.int64) for name in ("work", "next_pairing")]
    + [(name, np.int64) for name in ("trail", "best_stages", "best_decided", "reach", "partner")]
)
Tally = Any


class SortedItems(NamedTuple):
    """The items by falling profit per weight, followed by a sentinel that never fits.

    `before` and `after` link the undecided items. `sequence` is the order in which they are decided, and
    `staged` lists those that got a stage.
    """

    profit: np.ndarray
    weight: np.ndarray
    before: np.ndarray
    after: np.ndarray
    sequence: np.ndarray
    staged: np.ndarray


class StateList(NamedTuple):
    """The states by rising weight, in the rows 0 and 1 by turns. `excess` is the weight less the capacity."""

    excess: np.ndarray
    profit: np.ndarray
    trail: np.ndarray
    log: np.ndarray


@entry
def arrange(
    items: SortedItems,
    tally: Tally,
    profit: np.ndarray,
    weight: np.ndarray,
    order: np.ndarray,
    capacity: float,
) -> None:
    """Find the break plan, and a sequence that spreads from its end. Items that weigh nothing stay in."""
    count, weightless, split, base, room = len(order), 0, 0, 0.0, capacity
    for at in range(count):
        items.profit[at], items.weight[at] = profit[np.uint64(order[at])], weight[np.uint64(order[at])]
        items.before[at + 1], items.after[at] = at, at + 1
        weightless += items.weight[at] <= 0
    items.profit[count], items.weight[count], items.before[weightless] = 0.0, np.inf, -1
    while split < weightless or items.weight[split] <= room:
        base, room, split = base + items.profit[split], room - items.weight[split], split + 1
    length = 0
    for away in range(count):
        if split + away < count:
            items.sequence[length], length = split + away, length + 1
        if split - away > weightless:
            items.sequence[length], length = split - away - 1, length + 1
    tally.base, tally.room, tally.bound = base, room, room * items.profit[split] / items.weight[split]
    tally.split = tally.edge = tally.reach = split
    tally.length, tally.states, tally.partner, tally.next_pairing = length, room >= 0, -1, 100 + count // 16


@entry
def expand(items: SortedItems, front: StateList, tally: Tally, most_work: int) -> bool:
    """Decide items until no state is left or `most_work` is done. False if the front needs more room."""
    price = items.profit[tally.split] / items.weight[tally.split]
    while tally.states and tally.decided < tally.length:
        if tally.work >= most_work:
            return True
        if 2 * tally.states >= front.excess.shape[1] or tally.logged + tally.states > len(front.log):
            return False
        if tally.work >= tally.next_pairing:
            tally.next_pairing = 3 * tally.work
            _pair(items, front, tally, price)
        item = items.sequence[tally.decided]
        tally.decided += 1
        before, after = items.before[item], items.after[item]
        items.before[after] = before
        if before >= 0:
            items.after[before] = after
        if item == tally.edge:
            tally.edge = after
        loss = abs(items.profit[item] - price * items.weight[item])
        if not price * tally.room - loss <= tally.best + tally.margin:
            _stage(items, front, tally, item)
    tally.states = 0
    return True


@inner
def _stage(items: SortedItems, front: StateList, tally: Tally, item: int) -> None:
    """Merge the states with their copies in which `item` is flipped.

    The undecided items before `reach` complete a state greedily: they add `fill` and `gain` to it.
    """
    old, new, count = tally.stages % 2, 1 - tally.stages % 2, tally.states
    excesses, profits, trails = front.excess[old], front.profit[old], front.trail[old]
    new_excesses, new_profits, new_trails = front.excess[new], front.profit[new], front.trail[new]
    if tally.stages % SPAN == 0:
        for at in range(count):
            front.log[tally.logged + at], trails[at] = trails[at], (tally.logged + at) << SPAN
        tally.logged += count
    bit, sign = 1 << tally.stages % SPAN, -1.0 if item < tally.split else 1.0
    heavier, richer = sign * items.weight[item], sign * items.profit[item]
    items.staged[tally.stages], excesses[count] = item, np.inf
    tally.stages += 1
    reach, fill, gain = tally.edge, 0.0, 0.0
    while excesses[0] + min(heavier, 0.0) + fill + items.weight[reach] <= 0:
        fill, gain, reach = fill + items.weight[reach], gain + items.profit[reach], items.after[reach]
    price, best, margin = items.profit[reach] / items.weight[reach], tally.best, tally.margin
    plain, kept, richest, last_excess, highest = 0, 0, -np.inf, -np.inf, -np.inf
    for merged in range(2 * count):
        i, j = np.uint64(plain), np.uint64(merged - plain)
        if excesses[i] <= excesses[j] + heavier:
            excess, profit, trail, plain = excesses[i], profits[i], trails[i], plain + 1
        else:
            excess, profit, trail = excesses[j] + heavier, profits[j] + richer, trails[j] | bit
        if profit <= richest:
            continue
        richest = profit
        if excess + fill > 0:
            while excess + fill > 0 and items.before[reach] >= 0:
                reach = items.before[reach]
                fill, gain = fill - items.weight[reach], gain - items.profit[reach]
            if excess + fill > 0:
                break
            price = items.profit[reach] / items.weight[reach]
        if profit + gain > best:
            best = profit + gain
            _keep(tally, best, trail, reach)
        bound = profit + gain - (excess + fill) * price
        if bound <= best + margin:
            continue
        kept += excess > last_excess
        place, last_excess, highest = np.uint64(kept - 1), excess, max(highest, bound)
        new_excesses[place], new_profits[place], new_trails[place] = excess, profit, trail
    tally.states, tally.bound = kept, highest
    tally.work += count


@inner
def _pair(items: SortedItems, front: StateList, tally: Tally, price: float) -> None:
    """Flip each undecided item in the best state that then fits, which often fills the knapsack exactly.

    The item that helps most is decided next, so that the next pairing can build on it.
    """
    row, helped = tally.stages % 2, 0
    for place in range(tally.decided, tally.length):
        item = items.sequence[place]
        if price * tally.room - abs(items.profit[item] - price * items.weight[item]) <= tally.best:
            continue
        sign = -1.0 if item < tally.split else 1.0
        most, at, span = -sign * items.weight[item], 0, tally.states
        while span > 1:
            half = span >> 1
            at += half * (front.excess[row, np.uint64(at + half)] <= most)
            span -= half
        profit = front.profit[row, at] + sign * items.profit[item]
        if profit > tally.best and front.excess[row, at] <= most:
            _keep(tally, profit, front.trail[row, at], tally.split)
            tally.partner, helped = item, place
    for place in range(helped, tally.decided, -1):
        items.sequence[place], items.sequence[place - 1] = items.sequence[place - 1], items.sequence[place]


@inner
def _keep(tally: Tally, profit: float, trail: int, reach: int) -> None:
    tally.best, tally.trail, tally.reach, tally.partner = profit, trail, reach, -1
    tally.best_stages, tally.best_decided = tally.stages, tally.decided


@entry
def write_best(
    items: SortedItems, log: np.ndarray, tally: Tally, order: np.ndarray, taken: np.ndarray
) -> None:
    """Mark the best plan's items in `taken`, which starts empty and is in the problem's own order."""
    for at in range(tally.reach):
        taken[np.uint64(order[at])] = True
    for place in range(tally.best_decided):
        taken[order[items.sequence[place]]] = items.sequence[place] < tally.split
    if tally.partner >= 0:
        taken[order[tally.partner]] = tally.partner >= tally.split
    trail = tally.trail
    for stage in range(tally.best_stages - 1, -1, -1):
        if trail >> stage % SPAN & 1:
            taken[order[items.staged[stage]]] = items.staged[stage] >= tally.split
        if stage % SPAN == 0:
            trail = log[trail >> SPAN]
