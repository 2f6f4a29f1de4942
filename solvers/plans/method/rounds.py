"""The pruned search for a separable sum under rows: knapsacks and redundancy allocation.

1. Drop the options that cannot fit, and price the rows by the linear relaxation.
2. Fix every variable to a base plan near that relaxation's solution, but for a *core* of the options with
   the least reduced costs.
3. Extend the partial plans of the core stage by stage, keeping those with the least keys.
4. All plans below the least key left out, in step 2 or 3, have now been seen: that is the bound. Unless it
   reaches the best plan, repeat with a larger core or a wider front.

Partial plans that leave equal room in every row are merged. That is unsafe if floats cannot add a row
exactly, or if rounding could put a better plan behind a worse. So when the checker rejects the best plan, or
the rounding is that large, the round runs again without merging and tries each complete plan in turn.
"""

import math

import numpy as np

from solvers._granularity import common_step
from solvers.plans.method.multipliers import relax, row_prices
from solvers.plans.method.progress import MEMORY, TIME, SearchProgress, memory_allowance
from solvers.plans.method.separable import Separable, starts
from solvers.plans.method.stages import (
    CoreProblem,
    PartialPlans,
    RowTables,
    fill,
    ranked,
    reach,
    sweep,
    trace_back,
)

FIRST_OPTIONS, FIRST_WIDTH = 32, 64
# Tables grow with the front. Rounded ones for several rows stop where they would leave the cache.
CELLS_A_PLAN, MOST_ROUNDED_CELLS = 4, 2**13
# A stage cannot be interrupted, so this many numbers in its candidates is the most that it may handle.
MOST_STAGE_WORK = 2**27


def search(progress: SearchProgress) -> str:
    """Run to the end or to a limit, which is returned."""
    form, kept = _fitting_options(progress.encoding.form)
    if form is not None:
        binding = form.most(form.weight).sum(axis=1) > form.limit
        if binding.any():
            form = form._replace(weight=form.weight[binding], limit=form.limit[binding])
        if binding.any() or not progress.try_plan(kept[form.cheapest(form.cost)]):
            return _Rounds(form, kept, progress).run()
    progress.raise_bound(math.inf)
    return ""


def _fitting_options(form: Separable) -> tuple[Separable | None, np.ndarray]:
    """The options that fit beside the lightest of the other variables."""
    owner, least = form.owners(), form.least(form.weight)
    room = form.limit - least.sum(axis=1)
    kept = np.flatnonzero((form.weight - least.take(owner, axis=1) <= room[:, None]).all(axis=0))
    if len(kept) < len(owner):
        sizes = np.bincount(owner[kept], minlength=form.m)
        if not sizes.all():
            return None, kept
        form = Separable(starts(sizes), form.cost[kept], form.weight.take(kept, axis=1), form.limit)
    return form, kept


def _counting_bound(form: Separable, cutoff: float, deadline: float) -> float:
    """A bound for a single row, from how many variables can, and how many must, leave their lightest option.

    It closes the gap of strongly correlated knapsacks (Martello and Toth, "Upper bounds and algorithms for
    hard 0-1 knapsack problems"). Its multipliers tie nearly all options, so they are of no use to the search.
    """
    weight, owner = form.weight[0], form.owners()
    least = form.least(weight)
    heavier = weight > least[owner]
    steps = np.sort(form.least(np.where(heavier, weight - least[owner], math.inf)))
    most = steps.cumsum().searchsorted(
        form.limit[0] - least.sum() + 1e-9 * np.abs(least).sum() + 1e-9 * abs(form.limit[0]), side="right"
    )
    light_cost = form.least(np.where(heavier, math.inf, form.cost))
    savings = np.sort(light_cost - form.least(form.cost))[::-1].cumsum()
    needed = light_cost.sum() - cutoff - 1e-12 * (np.abs(light_cost).sum() + savings[-1])
    fewest = savings.searchsorted(needed) + (needed > 0)
    if fewest > most:
        return math.inf
    rows = np.array([weight, heavier, -1.0 * heavier])
    counted = Separable(form.start, form.cost, rows, np.append(form.limit, (most, -fewest)))
    return relax(counted, row_prices(counted, deadline)[0]).bound


class _Rounds:
    def __init__(self, form: Separable, kept: np.ndarray, progress: SearchProgress) -> None:
        self.form, self.kept, self.progress, self.owner = form, kept, progress, form.owners()
        self.price, self.base = row_prices(form, progress.budget.deadline)
        self.floor, self.reduced, self.noise = relax(form, self.price)
        self.ceiling = float(form.most(form.cost).sum() + np.abs(form.cost).max()) + 2 * self.noise + 1e-300
        self.steps = [common_step(row) for row in form.weight]
        self.allowance, self.merge = memory_allowance(progress.budget), True

    def run(self) -> str:
        progress, options, width = self.progress, FIRST_OPTIONS, FIRST_WIDTH
        self._prove(0.0)
        if self.form.fits(self.base):
            progress.try_plan(self.kept[self.base])
        progress.metrics["rounds"] = 0
        while not progress.closed and not progress.budget.expired():
            gap = min(progress.cutoff, self.ceiling) - self.floor
            chosen, left_out = self._choose(options, gap)
            most = self._most_width(chosen)
            dropped = self._round(chosen, gap, min(width, most))
            if dropped is None:
                break
            progress.metrics.update(rounds=progress.metrics["rounds"] + 1, width=min(width, most))
            self._prove(min(left_out, dropped))
            if len(self.price) == 1 and not progress.closed:
                progress.raise_bound(_counting_bound(self.form, progress.cutoff, progress.budget.deadline))
            if dropped <= left_out and width >= most:
                return MEMORY
            if dropped == math.inf:
                options *= 4
            else:
                width *= 4
                options *= 2 if left_out <= 2 * dropped + self.noise * 1e3 else 1
        return TIME

    def _prove(self, excess: float) -> None:
        bound = self.floor + excess
        self.progress.raise_bound(bound if bound < self.ceiling else math.inf)

    def _choose(self, count: int, gap: float) -> tuple[np.ndarray, float]:
        """The `count` options outside the base plan of least reduced cost, and the next one's cost."""
        candidate = self.reduced < gap
        candidate[self.base] = False
        chosen = np.flatnonzero(candidate)
        if len(chosen) <= count:
            return chosen, math.inf
        # Ties are broken at random, so that they are not all of one kind.
        scatter = 1e-7 * gap * (chosen * 0.6180339887 % 1)
        order = np.argpartition(self.reduced[chosen] + scatter, count)
        return chosen[order[:count]], float(self.reduced[chosen[order[count:]]].min())

    def _most_width(self, chosen: np.ndarray) -> int:
        sizes, rows = np.bincount(self.owner[chosen], minlength=1), len(self.price) + 2
        options = int(sizes.max()) + 1
        plan_bytes = 4 * np.count_nonzero(sizes) + 16 * rows + 16 * options + 16
        return max(1, min(int(0.75 * self.allowance / plan_bytes), MOST_STAGE_WORK // (rows * options)))

    def _round(self, chosen: np.ndarray, gap: float, width: int) -> float | None:
        """Search one core. Returns the least excess that was left out, or None at the deadline."""
        progress, deadline = self.progress, self.progress.budget.deadline
        core, options = self._core(chosen)
        stages = len(core.start) - 1
        variables = self.owner[options[core.start[:-1]]]
        fixed = self.reduced[self.base]
        fixed[variables] = 0.0
        spent = float(fixed.sum())
        if not stages or spent >= gap:
            return math.inf
        tables = self._tables(core, gap - spent, width)
        if not fill(core, tables, deadline):
            return None
        front = _new_front(core, width)
        count, dropped, examined = sweep(core, tables, front, gap - spent, deadline)
        progress.examined += examined
        if count < 0:
            return None
        plan, taken = self.base.copy(), np.empty(stages, np.int64)
        for complete in ranked(core, front, count, gap - spent):
            trace_back(core, front, complete, taken)
            plan[variables] = options[taken]
            is_plan = progress.try_plan(self.kept[plan])
            if progress.closed or (is_plan and 2 * self.noise <= progress.margin(progress.value)):
                break
            if self.merge:
                self.merge = False
                return self._round(chosen, gap, width)
            if progress.budget.expired():
                return None
        return spent + dropped

    def _core(self, chosen: np.ndarray) -> tuple[CoreProblem, np.ndarray]:
        """Variables that are dear to change come first, so that the front widens as late as it can."""
        form, owner = self.form, self.owner
        cheapest_change = np.full(form.m, math.inf)
        np.minimum.at(cheapest_change, owner[chosen], self.reduced[chosen])
        options = np.concatenate((self.base[cheapest_change < math.inf], chosen))
        options = options[np.lexsort((owner[options], -cheapest_change[owner[options]]))]
        variable = owner[options]
        start = np.flatnonzero(
            np.concatenate(([True], variable[1:] != variable[:-1], [True])[: 3 if len(options) else 1])
        )
        change = form.weight.T[options] - form.weight.T[self.base[variable]]
        room, price = form.limit - form.weight[:, self.base].sum(axis=1), self.price
        if np.count_nonzero(price) > 1:
            # The priced sum of the rows bounds the cost of all their unused room at once.
            change = np.column_stack((change, change @ price))
            room, price = np.append(room, room @ price + self.noise / 2), np.append(price, 1.0)
        return CoreProblem(
            start,
            self.reduced[options],
            np.ascontiguousarray(change),
            room,
            price,
            len(self.price),
            self.merge,
        ), options

    def _tables(self, core: CoreProblem, gap: float, width: int) -> RowTables:
        """Each table spans the changes that plans within the gap can make: exactly, if the cells suffice."""
        rows = len(core.room)
        most = max(8, min(CELLS_A_PLAN * width, int(self.allowance / (32 * rows * len(core.start)))))
        scale, zero, edge = np.empty(rows), np.empty(rows), np.zeros(rows + 1, np.int64)
        for k, step in enumerate([*self.steps, 0.0][:rows]):
            down, up = reach(core, gap, -1.0, k), reach(core, gap, 1.0, k)
            if step == 1 and down + up <= most:
                factor = 1.0
            else:
                factor = min(most, MOST_ROUNDED_CELLS if rows > 1 else most) / max(down + up, 1e-200)
                factor = 2.0 ** math.floor(math.log2(min(factor, 1.0) if step else factor))
            below = int(down * factor) + 2
            scale[k], zero[k], edge[k + 1] = factor, edge[k] + below, edge[k] + below + int(up * factor) + 2
        return RowTables(np.empty((len(core.start), edge[-1])), scale, zero, edge)


def _new_front(core: CoreProblem, width: int) -> PartialPlans:
    state = np.empty((2, width + 1, len(core.room) + 1))
    keys, scratch = np.empty((2, width * int((core.start[1:] - core.start[:-1]).max()) + 1))
    origin = np.empty((len(core.start) - 1, width), np.int32)
    return PartialPlans(state, state.view(np.int64), keys, scratch, np.empty(4 * width + 4, np.int32), origin)
