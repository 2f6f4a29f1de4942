"""Build the parts of a result that the three location solvers have in common."""

import numpy as np

from solvers._contract import Result, Status
from solvers.location.problem import LocationProblem

INFEASIBLE = Result(status=Status.INFEASIBLE, message="some customer may be served from no site")


def plan_from(problem: LocationProblem, sites: np.ndarray) -> dict[str, np.ndarray]:
    """Serve each customer from the cheapest of `sites`, and leave those that serve nobody closed."""
    assignment = sites[problem.service_cost[sites].argmin(axis=0)]
    return {"open": np.unique(assignment), "assignment": assignment}
