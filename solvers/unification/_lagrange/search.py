"""Best-first branch and bound over Lagrangian relaxations."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from solvers._budget import Budget
from solvers._memory import MB, memory_limit_bytes
from solvers.unification._lagrange.ascent import BOUND, PACE, STEPS, Ascent, ascend, new_ascent, reweigh
from solvers.unification._lagrange.branching import split, tighten, undominated
from solvers.unification._lagrange.local_search import find_plan
from solvers.unification._lagrange.relaxation import (
    PieceChoices,
    PieceRelaxation,
    SearchNode,
    new_response,
    relax,
    respond,
)
from solvers.unification._pieces import PieceModel

# Subgradient steps between two tests of progress. The root starts with fewer, to get a good target early.
BATCH, FIRST_BATCH = 25, 5
# A node that loses more than this share of its pieces is bounded again rather than split.
WORTH_ANOTHER_BOUND = 0.3


class _AscentLimits(NamedTuple):
    patience: int  # steps without progress before the pace drops
    least_pace: float
    most_steps: int


# The root's prices are the certificate, so they get more care.
ROOT, BELOW_ROOT = _AscentLimits(15, 0.01, 5000), _AscentLimits(5, 0.2, 500)


class _QueuedNode(NamedTuple):
    bound: float
    ticket: int  # among equal bounds the newest goes first
    node: SearchNode
    prices: np.ndarray


class UnificationSearch:
    def __init__(self, model: PieceModel, tolerance: float, budget: Budget) -> None:
        self.model, self._tolerance, self._budget = model, tolerance, budget
        self.plan, self.root_prices = model.cheapest_rates()
        self.cost = model.plan_cost(self.plan)
        self.root_bound = float(self.root_prices @ model.demand)
        self.nodes = self.steps = 0
        self._tickets = itertools.count(-1, -1)
        self._heap = [_QueuedNode(self.root_bound, 0, _root(model), self.root_prices)]
        # Once the heap is full the search goes depth first, which needs next to no memory.
        self._stack: list[_QueuedNode] = []
        entry_bytes = 1000 + 25 * len(model.owner) + 8 * len(model.demand)
        self._capacity = min(budget.memory_mb * MB, memory_limit_bytes()) / 4 / entry_bytes
        self._unsettled = math.inf  # the least bound of a node that rounding kept from closing

    @property
    def cutoff(self) -> float:
        """A node with this bound is closed. It is a little inside the tolerance, to survive rounding."""
        return self.cost * (1 - 0.99 * self._tolerance)

    @property
    def bound(self) -> float:
        waiting = [entry.bound for entry in self._heap[:1] + self._stack]
        return max(self.root_bound, min(self.cutoff, self._unsettled, *waiting))

    def run(self, max_nodes: float) -> str:
        """Search until the gap closes or a limit is met; return the reason for any gap that remains."""
        while self._stack or self._heap:
            if self._budget.expired():
                return "time limit"
            if self.nodes >= max_nodes:
                return "node limit"
            entry = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            if entry.bound < self.cutoff:
                self._explore(entry)
                if self.nodes.bit_count() == 1:
                    self._budget.record(objective=self.cost, bound=self.bound)
        return "rounding leaves this gap"

    def _explore(self, entry: _QueuedNode) -> None:
        is_root = self.nodes == 0
        self.nodes += 1
        node, relaxation = relax(self.model, entry.node)
        if relaxation.floor.max() == math.inf:  # Some demand has no piece left.
            return
        ascent = new_ascent(relaxation, entry.prices)
        response = new_response(ascent.prices, len(node.pieces))
        self._raise_bound(node, relaxation, ascent, response, is_root)
        bound, prices = float(ascent.progress[BOUND]), ascent.best_prices
        if is_root and bound > self.root_bound:
            self.root_bound, self.root_prices = bound, prices
        if bound >= self.cutoff:
            return

        children = [node]
        if not self._budget.expired():
            tight, kept = tighten(node, relaxation, prices, response, self.cutoff - bound)
            if is_root:
                kept = undominated(self.model, tight, kept, self._budget)
            children = [tight.subset(kept)]
            if len(kept) >= (1 - WORTH_ANOTHER_BOUND) * len(node.pieces):
                halves = split(self.model, children[0], ascent.means[:, kept])
                if not halves and not split(self.model, node, ascent.means):
                    self._unsettled = min(self._unsettled, max(bound, entry.bound))
                    return
                children = halves or children
        for child in children:
            self._add(_QueuedNode(max(bound, entry.bound), next(self._tickets), child, prices))

    def _add(self, entry: _QueuedNode) -> None:
        if len(self._heap) < self._capacity:
            heapq.heappush(self._heap, entry)
        else:
            self._stack.append(entry)

    def _raise_bound(
        self,
        node: SearchNode,
        relaxation: PieceRelaxation,
        ascent: Ascent,
        response: PieceChoices,
        is_root: bool,
    ) -> None:
        """Unless the node closes, `response` is left exact at the best prices."""
        effort, progress, deadline = ROOT if is_root else BELOW_ROOT, ascent.progress, self._budget.deadline
        is_done = False
        while not is_done and progress[BOUND] < self.cutoff:
            reweigh(relaxation, ascent, self.cost)
            steps = min(BATCH, max(FIRST_BATCH, int(progress[STEPS]))) if is_root else BATCH
            ascend(relaxation, ascent, response, steps, effort.patience, self.cost, self.cutoff, deadline)
            is_slow = progress[PACE] < effort.least_pace or progress[STEPS] >= effort.most_steps
            is_done = is_slow or self._budget.expired()
            if (is_root or is_done) and progress[BOUND] < self.cutoff:
                respond(relaxation, ascent.best_prices, response, math.inf)
                self._seek_plan(
                    node, relaxation, ascent, response, is_root and progress[STEPS] <= FIRST_BATCH
                )
        self.steps += int(progress[STEPS])

    def _seek_plan(
        self,
        node: SearchNode,
        relaxation: PieceRelaxation,
        ascent: Ascent,
        response: PieceChoices,
        try_all: bool,
    ) -> None:
        # At optimal prices the pieces' own choice is a plan; elsewhere their means say more.
        use = (response.reduced < 0) * 1.0 if ascent.progress[PACE] == 0 else ascent.means[0]
        volume = np.where(response.volume > 0, response.volume, node.high)
        volume = np.minimum(np.maximum(volume, node.low), node.high)
        cost, server = find_plan(relaxation, use, volume, try_all, self._budget.deadline)
        if cost < self.cost * (1 - 1e-14):
            self.plan = self.model.owner[node.pieces[server]]
            self.cost = self.model.plan_cost(self.plan)
            self._budget.record(objective=self.cost, bound=self.root_bound if self.nodes == 1 else None)


def _root(model: PieceModel) -> SearchNode:
    pieces = np.flatnonzero(model.most[model.owner])
    owner = model.owner[pieces]
    return SearchNode(pieces, np.zeros(len(pieces), dtype=bool), model.least[owner], model.most[owner])
