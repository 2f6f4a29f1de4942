"""Redundancy allocation for HiGHS: a binary for each alternative and number of copies, and a sum of logs."""

import math

import numpy as np
from scipy import sparse

from solvers._budget import Budget
from solvers._highs import HighsProgramme
from solvers.plans._digits import in_digits
from solvers.plans._peer import Programme
from solvers.plans.redundancy.encoding import RedundancyEncoding
from solvers.plans.redundancy.problem import RedundancyProblem


class RedundancyProgramme(Programme):
    def __init__(self, problem: RedundancyProblem, budget: Budget, tolerance: float) -> None:
        self.encoding = RedundancyEncoding(problem)
        form = self.encoding.form
        self.choices = count = len(form.cost)
        rows = in_digits(list(form.weight), form.limit.tolist())
        carries = rows.carry.shape[1]
        one_each = sparse.csr_array((np.ones(count), np.arange(count), form.start))
        self.model = HighsProgramme(
            np.append(form.cost * rows.usable, np.zeros(carries)),
            sparse.block_array([[one_each, None], [rows.weight, rows.carry]]),
            np.append(np.ones(form.m), np.full(len(rows.limit), -math.inf)),
            np.append(np.ones(form.m), rows.limit),
            upper=np.append(rows.usable, np.full(carries, form.m)),
            integer=True,
            gap=0.0,
            # A relative gap in the reliability is an absolute one in its logarithm.
            abs_gap=0.9 * math.log1p(tolerance),
            budget=budget,
            options=rows.options,
        )

    def plan(self, chosen: np.ndarray) -> np.ndarray:
        return np.flatnonzero(chosen)
