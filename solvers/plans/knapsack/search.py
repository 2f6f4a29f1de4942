"""The pruned search for a knapsack with one row, after Martello, Pisinger and Toth, "Dynamic programming
and strong bounds for the 0-1 knapsack problem".

1. Divide the weights by their common unit, and round the capacity down.
2. Expand a `core` from the break item outwards. That settles most problems at once.
3. If it does not, let other cores take turns with it. They share the best plan and the best bound.
   - One for each side of `counting`, with its surrogate row. The optimum is a bound, and often a plan too.
   - One that takes the heaviest items first. Where weights are of many sizes, the rest soon fill no gap.
"""

import math

from solvers.plans.knapsack.core import ExpandingCore
from solvers.plans.knapsack.counting import open_sides, surrogate_row
from solvers.plans.knapsack.encoding import OneRowEncoding
from solvers.plans.method.progress import MEMORY, TIME, SearchProgress

# The states that a core handles in a turn. The clock is read between turns.
FIRST_TURN, LONGEST_TURN = 3000, 2**20
# The turns from which two open sides, and the heaviest items first, are worth cores.
BOTH_SIDES_FROM, HEAVIEST_FROM = 2**14, 2**17
# By then the sides must have cut the first core's gap to this share, or they end.
MOST_GAP_LEFT = 0.7
# The core that grows most slowly is the likeliest to end, so its turn is this many times the others'.
TURN_RATIO = 4


def search(progress: SearchProgress, encoding: OneRowEncoding) -> str | None:
    """Run to the end or to a limit, which is returned. None if rounding let in a plan that does not fit."""
    scheduler = _CoreScheduler(progress, encoding)
    while scheduler.running:
        slowest_growing = min(scheduler.running, key=lambda core: core.growth)
        for core in scheduler.running.copy():
            scheduler.give_turn(core, core is slowest_growing)
            if core.best_is_infeasible and core not in scheduler.sides:
                return None
            if progress.closed or progress.budget.expired():
                return TIME
        scheduler.renew()
    return MEMORY


class _CoreScheduler:
    """Gives turns to the running cores, and starts and ends cores as the search goes on."""

    def __init__(self, progress: SearchProgress, encoding: OneRowEncoding) -> None:
        self.progress, self.data = progress, (encoding.profit, encoding.weight, encoding.capacity)
        self.first, self.turn, self.has_heaviest = ExpandingCore(*self.data), FIRST_TURN, False
        self.running, self.sides = [self.first], list[ExpandingCore]()
        # The break plan or the break item alone has half of the first bound.
        self.least_optimum = self.first.bound / 2

    def give_turn(self, core: ExpandingCore, grows_slowest: bool) -> None:
        progress, turn = self.progress, self.turn if grows_slowest else self.turn / TURN_RATIO
        margin = progress.margin(min(progress.value, -self.least_optimum))
        if not core.take_turn(progress, turn, margin, self.running):
            self._end(core)
        progress.raise_bound(-max(side.bound for side in self.sides) if core in self.sides else -core.bound)

    def renew(self) -> None:
        """Start and end cores as the turns grow longer."""
        if not self.sides:
            self._split()
        if not self.has_heaviest and self.turn >= HEAVIEST_FROM:
            self.running.insert(0, ExpandingCore(*self.data, heaviest_first=True))
            self.has_heaviest = True
        if self.sides and self.has_heaviest:
            best = -self.progress.value
            if max(side.bound for side in self.sides) - best > MOST_GAP_LEFT * (self.first.bound - best):
                for side in set(self.sides) & set(self.running):
                    self._end(side)
        self.turn = min(2 * self.turn, LONGEST_TURN)

    def _split(self) -> None:
        fitting = int(self.first.tally["split"])
        signs = open_sides(*self.data, fitting, -self.progress.cutoff)
        if not signs:
            self.progress.raise_bound(math.inf)
        elif len(signs) == 1 or self.turn >= BOTH_SIDES_FROM:
            self.sides = [
                ExpandingCore(self.data[0], *surrogate_row(*self.data, fitting, sign)) for sign in signs
            ]
            self.running[:0] = self.sides

    def _end(self, core: ExpandingCore) -> None:
        self.running.remove(core)
        del core.front
