"""Run the branch and bound: solve the root, then alternate tree search and tabu search on each thread."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from solvers._budget import Budget
from solvers.location._branch.ascent import AscentSettings, new_relaxation
from solvers.location._branch.blocks import block_floors
from solvers.location._branch.costs import CostUnits, Incumbent, ReducedCosts
from solvers.location._branch.tabu import improve, new_walk
from solvers.location._branch.tree import CLOSED, FREE, OPEN, NodeStack, explore, new_stack

# Window, progress, stalls, decay, pace, overshoot, momentum, memory, margin.
ROOT = AscentSettings(15, 0.01, 5, 0.5, 0.2, 0.0, 0.85, 0.02, 0.05)
QUICK = AscentSettings(8, 0.3, 2, 0.6, 0.2, 0.3, 0.8, 0.035, 0.03)
CAREFUL = AscentSettings(16, 0.05, 3, 0.6, 0.06, 1.0, 0.9, 0.03, 0.02)
# If the root's relative gap is below this, a rough bound prunes nothing, so nodes use CAREFUL and not QUICK.
SMALL_GAP = 0.005
# The work in a slice, as steps times costs. It takes a few milliseconds, the longest that a thread waits.
SLICE = 3e7
# Moves of tabu search for each subgradient step in the tree.
TABU_SHARE = 0.05
# Tabu search stops after this many moves in a row without a better plan: at first, and after the root.
FIRST_PATIENCE, PATIENCE = 5, 20
# How many candidate sites tabu search gets for each open site. Restarts use these in turn.
WIDTHS = (3, 6, 1000)


class SearchThread:
    """One thread's own nodes, work space and copy of the best plan."""

    def __init__(self, costs: ReducedCosts) -> None:
        self.stack, self.size = new_stack(costs, 4), 0
        self.relaxation, self.walk = new_relaxation(costs), new_walk(costs)
        self.incumbent = Incumbent(np.zeros(len(costs.opening), np.bool_), np.array([math.inf]))
        self.nodes = self.steps = self.moves = 0
        self.floor = math.inf

    def give(self) -> list[np.ndarray]:
        """Remove and return the node nearest the root, which is likely to hold the most work."""
        node = [part[0].copy() for part in self.stack]
        self.size -= 1
        for part in self.stack:
            part[: self.size] = part[1 : self.size + 1]
        return node

    def take(self, node: list[np.ndarray]) -> None:
        for part, value in zip(self.stack, node, strict=True):
            part[0] = value
        self.size = 1


class LocationSearch:
    """One run of the branch and bound. All its costs are reduced ones (see `CostUnits`)."""

    def __init__(
        self, costs: ReducedCosts, units: CostUnits, budget: Budget, tolerance: float, resolution: float
    ) -> None:
        self.costs, self.units, self.budget = costs, units, budget
        self.tolerance, self.resolution = tolerance, resolution
        self.workers = [SearchThread(costs)]
        self.incumbent = self.workers[0].incumbent
        self.root_bound = units.least
        self._recorded = (math.inf, -math.inf)
        # What the root says of the sites: their order by reduced cost, and which it mostly opens.
        self._ranking, self._favoured = np.arange(len(costs.opening)), self.incumbent.is_open
        # Shared by the threads, under `_changed`, as are `incumbent` and the trace.
        self._changed: threading.Condition
        self._spare_nodes: list[list[np.ndarray]] = []
        self._waiting, self._stopped = 0, False

    def solve_root(self) -> np.ndarray:
        """Improve the root's bound and the plan in turn. Nothing is fixed: the prices are a certificate."""
        worker, units = self.workers[0], self.units
        self._improve(worker, self._ranking, FIRST_PATIENCE)
        paid = worker.walk.paid[0]
        if (floors := block_floors(self.costs.narrow, paid)).size:
            self.costs = self.costs._replace(floors=floors)
        worker.stack.prices[0], worker.size = paid, 1
        # The checker rounds a certificate up to a whole number, but knows no other grain.
        grain = 1.0 if units.grain >= 1 and units.grain.is_integer() else 0.0
        while True:
            aim, slack = self.incumbent.cost.item(), self._slack(grain)
            self._explore(worker, slack, ROOT, 0)
            self.root_bound = max(self.root_bound, worker.stack.bound.item(0))
            if self.root_bound >= self.incumbent.cost.item() - slack or self.budget.expired():
                break
            self._record(self.root_bound)
            self._ranking = np.argsort(worker.relaxation.reduced, kind="stable")
            self._favoured = worker.stack.usage[0] > 0.5
            self._restart_tabu(worker, 0, PATIENCE)
            # Steps that aim at a much nearer plan are finer, and are worth another ascent.
            if self.incumbent.cost.item() - self.root_bound >= (aim - self.root_bound) / 2:
                break
        worker.nodes = 1
        prices = np.empty(len(units.order))
        prices[units.order] = worker.stack.prices[0, : len(prices)] / units.scale + units.cheapest
        return prices

    def solve_tree(self) -> None:
        first, cutoff = self.workers[0], self.incumbent.cost.item() - self._slack(self.units.grain)
        if self.root_bound >= cutoff or self.budget.expired():
            return
        _settle_plain_sites(self.costs, first.stack.state[0])
        self.incumbent, self._changed = Incumbent(*map(np.copy, self.incumbent)), threading.Condition()
        self._slice(first)  # Most searches end here, and are spared the threads.
        if not first.size or self.budget.threads == 1:
            self._work(first)
            return
        self.workers += [SearchThread(self.costs) for _ in range(1, self.budget.threads)]
        with ThreadPoolExecutor(len(self.workers) - 1) as pool:
            try:
                others = [pool.submit(self._work, worker) for worker in self.workers[1:]]
                self._work(first)
            finally:
                self._stop()
            for other in others:
                other.result()

    def bound(self) -> float:
        """The least that any plan costs. Valid only while no thread works."""
        cost, grain = self.incumbent.cost.item(), self.units.grain * self.units.scale
        bound = min([cost, *(float(node[-1]) for node in self._spare_nodes)])
        for worker in self.workers:
            bound = min(bound, worker.floor, *worker.stack.bound[: worker.size].tolist())
        bound = max(bound, self.root_bound)
        if grain:
            bound = cost - grain * math.floor((cost - bound) / grain + 5e-4)
        return min(bound, cost)

    def _slack(self, grain: float) -> float:
        """How far below the incumbent a bound may be and still cut a node off."""
        base, scale = self.units.base, self.units.scale
        smallest = max(base + self.root_bound / scale, -base - self.incumbent.cost.item() / scale)
        return scale * max(0.999 * grain, self.tolerance * smallest / 2, self.resolution / 2)

    def _work(self, worker: SearchThread) -> None:
        try:
            while self._exchange(worker):
                self._slice(worker)
        finally:
            self._stop()

    def _stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _exchange(self, worker: SearchThread) -> bool:
        """Share plans and nodes with the other threads. Returns whether there is more to do."""
        with self._changed:
            _copy_if_better(worker.incumbent, self.incumbent)
            self._record(self.bound() if len(self.workers) == 1 else self.root_bound)
            if self.budget.expired():
                return False
            while worker.size > 1 and len(self._spare_nodes) < self._waiting:
                self._spare_nodes.append(worker.give())
                self._changed.notify()
            if not worker.size:
                self._waiting += 1
                while not (self._spare_nodes or self._stopped or self._waiting == len(self.workers)):
                    self._changed.wait()
                self._waiting -= 1
                if not self._spare_nodes:
                    return False
                worker.take(self._spare_nodes.pop())
            _copy_if_better(self.incumbent, worker.incumbent)
            return not self._stopped

    def _slice(self, worker: SearchThread) -> None:
        if worker.size == len(worker.stack.bound):
            worker.stack = NodeStack(*(np.concatenate([part, part, part]) for part in worker.stack))
        effort = CAREFUL if self.root_bound > (1 - SMALL_GAP) * worker.incumbent.cost.item() else QUICK
        self._explore(worker, self._slack(self.units.grain), effort, 100 + int(SLICE / self.costs.wide.size))
        if worker.size and worker.moves < TABU_SHARE * worker.steps:
            self._restart_tabu(worker, worker.steps, PATIENCE + worker.moves // 20)

    def _explore(self, worker: SearchThread, slack: float, effort: AscentSettings, quota: int) -> None:
        worker.size, nodes, steps, floor = explore(
            *(self.costs, worker.stack, worker.size, worker.relaxation, worker.incumbent),
            *(slack, effort, quota, self.budget.deadline),
        )
        worker.nodes += nodes
        worker.steps += steps
        worker.floor = min(worker.floor, floor)

    def _restart_tabu(self, worker: SearchThread, turn: int, patience: int) -> None:
        """Search among the sites that the root favours, by turns few and many, from its plan or the best."""
        count = np.count_nonzero(worker.incumbent.is_open)
        candidates = np.sort(self._ranking[: WIDTHS[turn % len(WIDTHS)] * count + 10])
        start = worker.incumbent.is_open if turn % 2 else self._favoured
        worker.walk.is_open[:] = False
        worker.walk.is_open[candidates] = start[candidates]
        self._improve(worker, candidates, min(patience, 5000))

    def _improve(self, worker: SearchThread, candidates: np.ndarray, patience: int) -> None:
        seed = worker.moves + worker.steps
        worker.moves += improve(
            self.costs, worker.walk, candidates, worker.incumbent, patience, seed, self.budget.deadline
        )

    def _record(self, bound: float) -> None:
        cost, (last_cost, last_bound) = self.incumbent.cost.item(), self._recorded
        if cost < last_cost or bound > last_bound:
            self._recorded = cost, bound
            base, scale = self.units.base, self.units.scale
            self.budget.record(objective=base + cost / scale, bound=base + min(bound, cost) / scale)


def _copy_if_better(source: Incumbent, target: Incumbent) -> None:
    if source.cost[0] < target.cost[0]:
        target.is_open[:], target.cost[:] = source


def _settle_plain_sites(costs: ReducedCosts, state: np.ndarray) -> None:
    """Open the sites that cost nothing, and close copies of a site: each would double the tree."""
    state[costs.opening == 0] = OPEN
    seen: dict[float, int] = {}
    keys = np.einsum("ij,j->i", costs.wide, np.sqrt(np.arange(2.0, costs.wide.shape[1] + 2)))
    for i, key in enumerate(keys.tolist()):
        twin = seen.setdefault(key, i)
        if twin != i and state[i] == FREE and np.array_equal(costs.wide[i], costs.wide[twin]):
            dearer, seen[key] = (twin, i) if costs.opening[i] < costs.opening[twin] else (i, twin)
            state[dearer] = CLOSED
