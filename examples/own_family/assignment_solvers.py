"""Two solvers for the assignment family. They have their own module, so editing them changes no instance."""

import numpy as np
from assignment import AssignmentProblem
from scipy.optimize import linear_sum_assignment

from solvers import Budget, Result, Status


def greedy(problem: AssignmentProblem, *, budget: Budget) -> Result:
    """Each worker in turn takes the cheapest job left."""
    free, jobs = list(range(problem.n)), []
    for costs in problem.cost:
        jobs.append(free.pop(costs[free].argmin()))
    return Result(solution={"jobs": jobs}, certificate={"prices": problem.cost.min(axis=0)})


def exact(problem: AssignmentProblem, *, budget: Budget) -> Result:
    """SciPy's optimum, proved by prices at which no worker would rather have another job."""
    workers, jobs = linear_sum_assignment(problem.cost)
    extra = problem.cost - problem.cost[workers, jobs][:, None]
    prices = np.zeros(problem.n)
    for _ in range(problem.n):  # Bellman and Ford's shortest paths.
        prices = (prices[jobs][:, None] + extra).min(axis=0)
    return Result(status=Status.OPTIMAL, solution={"jobs": jobs}, certificate={"prices": prices})
