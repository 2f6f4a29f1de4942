"""Capacitated location for HiGHS: the strong formulation, with y_ij <= x_i and the total capacity row.

The variables are x_i, and for each allowed link y_ij, the share of customer j's demand that site i serves.
HiGHS's shipments meet the rows only to 1e-6, so those of the answer are worked out anew for its sites.
"""

import math

import numpy as np
from scipy import sparse

from solvers._budget import Budget
from solvers._granularity import granularity
from solvers._highs import HighsProgramme
from solvers._memory import require_memory
from solvers.plans._peer import Programme
from solvers.plans.capacitated.encoding import SitesEncoding
from solvers.plans.capacitated.problem import CapacitatedProblem

# With more grains than this in a quantity, sites could miss the demand by less than HiGHS's tolerance, and
# HiGHS then loses plans. Capacities are widened by a share that takes such near misses clear of it.
MOST_GRAINS, WIDENING = 1e5, 3.7e-5
# Seconds past the deadline in which the shipments of HiGHS's last plan may still be made the cheapest.
SHIPPING_S = 0.2


class SitesProgramme(Programme):
    encoding: SitesEncoding

    def __init__(self, problem: CapacitatedProblem, budget: Budget, tolerance: float) -> None:
        require_memory(400.0 * problem.unit_cost.size, "the programme for HiGHS")
        self.encoding, self.choices = SitesEncoding(problem, budget.deadline + SHIPPING_S), problem.m
        served = np.flatnonzero(problem.demand)
        demand, unit_cost = problem.demand[served], self.encoding.unit_cost[:, served]
        capacity = np.minimum(problem.capacity, demand.sum())
        is_fine = capacity.max() > MOST_GRAINS * granularity(np.append(demand, capacity))
        capacity = capacity * (1 + WIDENING * is_fine)
        site, customer = np.nonzero((unit_cost < math.inf) & (capacity[:, None] > 0))
        m, n, links = problem.m, len(served), np.arange(len(site))
        # Each capacity row is in its own site's unit, but no coefficient may be huge.
        unit = np.ldexp(1.0, np.frexp(np.maximum(capacity, 1e-5 * demand.max(initial=0)))[1] - 4)
        total = math.ldexp(1.0, math.frexp(demand.sum())[1] - 4)
        of_site = sparse.csr_array((np.ones(len(links)), (links, site)), shape=(len(links), m))
        blocks = [
            [None, sparse.csr_array((np.ones(len(links)), (customer, links)), shape=(n, len(links)))],
            [-sparse.diags_array(_visible(capacity / unit)), of_site.T * (demand[customer] / unit[site])],
            [-of_site, sparse.eye_array(len(links))],
            [-sparse.csr_array(_visible(capacity / total)[None]), None],
        ]
        self.model = HighsProgramme(
            np.append(problem.opening_cost, unit_cost[site, customer] * demand[customer]),
            sparse.block_array(blocks, format="csr"),
            np.append(np.ones(n), np.full(m + len(links) + 1, -math.inf)),
            np.concatenate((np.ones(n), np.zeros(m + len(links)), [-demand.sum() / total])),
            upper=1.0,
            integer=np.arange(m + len(links)) < m,
            offset=self.offset,
            gap=tolerance,
            budget=budget,
            options={"presolve": "off"} if is_fine else {},
        )

    def plan(self, chosen: np.ndarray) -> np.ndarray:
        return self.encoding.plan(chosen)

    def add_broken_rows(self, chosen: np.ndarray, is_feasible: bool) -> bool:
        """Sites that cannot meet the demand need one more beside them."""
        if not is_feasible:
            self.model.add_rows(~chosen[None] * 1.0, lower=1.0)
        return not is_feasible


def _visible(capacity: np.ndarray) -> np.ndarray:
    """HiGHS takes a tiny coefficient for 0, which would lose plans. A larger capacity loses none."""
    return np.where(capacity > 0, np.maximum(capacity, 1e-4), 0.0)
