"""Altman's Karmarkar-type method ("Minimalizacja funkcji wypukłych kawałkami liniowych metodą typu
Karmarkara", 1991), after Goffin and Vial.

It keeps an interior point of the dual problem over a working set of forms. An iteration

1. factors the scaled constraint matrix, by row updates (the paper's F) or by a full QR (T);
2. finds in that factor a line of primal points, and minimises the working forms along it;
3. takes a projective step that lowers the potential function;
4. with column generation, adds the form that is highest at the new primal point.

The weights of the working forms are the certificate. `_projective.altman` holds the steps.
"""

from typing import Literal

import numpy as np

from solvers._budget import Budget
from solvers._contract import InputError, Result
from solvers._memory import MB
from solvers._options import Count, NonNegative, Positive, checked
from solvers.piecewise import FitProblem, OracleProblem, PiecewiseProblem
from solvers.piecewise._projective.altman import AltmanVariant, minimise
from solvers.piecewise._shared.forms import forms_of
from solvers.piecewise._shared.record import SolveRecord


@checked
def solve(
    problem: PiecewiseProblem | OracleProblem | FitProblem,
    *,
    budget: Budget | None = None,
    factor: Literal["updates", "qr"] = "updates",
    generation: bool = True,
    step: Literal["paper", "quick"] = "paper",
    stop: Literal["certificate", "paper"] = "certificate",
    tolerance: Positive = 1e-6,
    abs_tolerance: NonNegative = 0.0,
    max_iterations: Count = 100_000,
) -> Result:
    """`stop="paper"` ends the run by the paper's test; the status rests on the certificate either way."""
    forms = forms_of(problem)
    if not (generation or forms.complete):
        raise InputError("generation=false needs all the forms, but an oracle or an l1 fit cannot list them")
    record = SolveRecord(forms, budget or Budget(), tolerance, abs_tolerance)
    first, _ = record.visit((forms.lower + forms.upper) / 2)
    rows = np.array([first]) if generation else np.arange(forms.b.size)
    if 24 * (rows.size + 3 * problem.n) * (problem.n + 4) > record.budget.memory_mb * MB:
        return record.result(0, {}, "stopped at the memory limit")
    variant = AltmanVariant(factor == "qr", step == "quick", stop == "paper", max_iterations)
    iterate, reason = minimise(record, rows, variant)
    metrics = {"first_forms": rows.size, "last_forms": iterate.rows.size, "dual_value": iterate.dual_value()}
    return record.result(iterate.iterations, metrics, reason)


def warm_up() -> None:
    problem = PiecewiseProblem(np.array([[1.0], [-1.0]]), np.array([1.0, -1.0]), np.zeros(1), np.full(1, 3.0))
    solve(problem, step="quick")
