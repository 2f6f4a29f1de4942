"""One run of the dynamic programme in `states`, which owns its arrays and can pause and go on."""

import math

import numpy as np

from solvers.plans.knapsack.states import SPAN, TALLY, SortedItems, StateList, arrange, expand, write_best
from solvers.plans.method.progress import SearchProgress, memory_allowance

# A stage cannot be interrupted, which limits the front.
FIRST_STATES, MOST_STATES = 2**11, 2**26
STATE_BYTES = 48


class ExpandingCore:
    """The dynamic programme for one row, which may be a relaxation of the problem's own row.

    `best_is_infeasible` says that its best plan keeps this row but not the problem's. `bound` is at least the
    profit of every plan that keeps this row and could still beat the best known.
    """

    def __init__(
        self, profit: np.ndarray, weight: np.ndarray, capacity: float, *, heaviest_first: bool = False
    ) -> None:
        with np.errstate(over="ignore"):
            self.order = (weight / profit).argsort()
        reals, links = np.empty((2, len(profit) + 1)), np.empty((4, len(profit) + 1), np.int64)
        self.items = SortedItems(reals[0], reals[1], links[0], links[1], links[2], links[3])
        self.tally = tally = np.zeros(1, TALLY)[0]
        arrange(self.items, tally, profit, weight, self.order, capacity)
        if heaviest_first:
            sequence = self.items.sequence[: tally["length"]]
            sequence[:] = sequence[np.argsort(-self.items.weight[sequence], kind="stable")]
        self.front = _new_front(FIRST_STATES, np.empty(FIRST_STATES, np.int64))
        self.front.excess[0, 0], self.front.profit[0, 0], self.front.trail[0, 0] = -tally["room"], 0.0, 0
        self.base, self.best_is_infeasible, self.work, self.granted = float(tally["base"]), False, 0, 0.0
        self.best, self.bound = -math.inf if tally["states"] else 0.0, self.base + float(tally["bound"])

    def take_turn(
        self, progress: SearchProgress, turn: float, margin: float, running: list["ExpandingCore"]
    ) -> bool:
        """Handle about `turn` states, and offer new plans to `progress`. Return whether it can go on."""
        tally, has_room = self.tally, True
        if (shared := -progress.value - self.base) >= self.best:
            self.best, self.best_is_infeasible = shared, False
        tally["best"], tally["margin"] = max(self.best, 0.0), margin
        self.granted += turn
        while has_room and not expand(self.items, self.front, tally, int(self.granted)):
            has_room = self._grow(memory_allowance(progress.budget) - sum(core.bytes for core in running))
        progress.examined -= self.work
        self.work = int(tally["work"])
        progress.examined += self.work
        if tally["best"] > self.best:
            self.best, taken = float(tally["best"]), np.zeros(len(self.order), np.bool_)
            write_best(self.items, self.front.log, tally, self.order, taken)
            self.best_is_infeasible = not progress.try_plan(taken)
        self.bound = self.base + float(tally["bound"]) if tally["states"] else -math.inf
        if (
            self.best_is_infeasible
        ):  # Plans within the margin of its best were passed over, but none is within a step.
            passed_over = margin if margin >= progress.encoding.step else 0.0
            self.bound = max(self.bound, self.base + self.best + passed_over)
        return has_room and bool(tally["states"])

    @property
    def growth(self) -> float:
        return int(self.tally["states"]) / (1 + int(self.tally["stages"]))

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in self.front)

    def _grow(self, spare_bytes: float) -> bool:
        old, states, logged = self.front, int(self.tally["states"]), int(self.tally["logged"])
        if logged + states > len(old.log):
            size = 2 * (logged + states)
            if 8 * size > spare_bytes or size >> (63 - SPAN):
                return False
            self.front = old._replace(log=np.empty(size, np.int64))
            self.front.log[:logged] = old.log[:logged]
            return True
        size = min(6 * states, MOST_STATES, int(spare_bytes / STATE_BYTES) + old.excess.shape[1])
        if size <= 2 * states:
            return False
        self.front, row = _new_front(size, old.log), self.tally["stages"] % 2
        for new, kept in zip(self.front[:3], old[:3], strict=True):
            new[row, :states] = kept[row, :states]
        return True


def _new_front(size: int, log: np.ndarray) -> StateList:
    return StateList(np.empty((2, size)), np.empty((2, size)), np.empty((2, size), np.int64), log)
