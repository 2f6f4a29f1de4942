"""A dense dual simplex with batched row generation, for problems with many more forms than variables.

Only n + 1 forms decide the optimum, so the modules in `_simplex` work on three nested sets:

1. the *working set* of a few times n forms, on which the simplex pivots (`tableau`);
2. the *pool*, which hands the working set a batch of violated forms each round (`rounds`);
3. all forms, which are read once or twice to fill the pool: first a sample, then the highest (`search`).

For an oracle, the pool is all that it has returned. An l1 fit has a simplex of its own (`_l1.bands`).
A basis can be too ill conditioned to prove anything; the projective method then takes over.
"""

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result
from solvers._memory import MB
from solvers._options import NonNegative, Positive, checked
from solvers.piecewise import FitProblem, OracleProblem, PiecewiseProblem
from solvers.piecewise._l1.bands import descend
from solvers.piecewise._projective.altman import AltmanVariant, minimise
from solvers.piecewise._shared.forms import DeviationForms, forms_of
from solvers.piecewise._shared.record import SolveRecord
from solvers.piecewise._simplex.rounds import DualSimplex
from solvers.piecewise._simplex.search import PoolSearch

FALLBACK = AltmanVariant(full_qr=False, quick=True, paper_test=False, max_iterations=100_000)


@checked
def solve(
    problem: PiecewiseProblem | OracleProblem | FitProblem,
    *,
    budget: Budget | None = None,
    tolerance: Positive = 1e-9,
    abs_tolerance: NonNegative = 0.0,
    fallback: bool = True,
) -> Result:
    forms = forms_of(problem)
    record = SolveRecord(forms, budget or Budget(), tolerance, abs_tolerance)
    metrics = {"rounds": 0, "passes": 0, "fallback_iterations": 0}
    if DualSimplex.nbytes(forms.lower.size) > record.budget.memory_mb * MB:
        return record.result(0, metrics, "stopped at the memory limit")
    if isinstance(forms, DeviationForms):
        z, multipliers, pivots, rounds = descend(forms.problem._frame, record.budget)
        z, working = record.nearest(z), np.array([forms.add(multipliers)])
        record.offer_point(z, forms.value(z))
        record.offer_weights(working, np.ones(1))
        metrics.update(rounds=rounds, passes=rounds + 1)
    else:
        search = PoolSearch(record)
        search.run()
        pivots, working = search.simplex.pivots, search.simplex.working_forms()
        metrics.update(rounds=search.simplex.rounds, passes=search.passes)
    if fallback:
        metrics["fallback_iterations"] = _fall_back(record, working)
    return record.result(pivots, metrics, record.limit())


def _fall_back(record: SolveRecord, working: np.ndarray) -> int:
    """Close what gap is left by the projective method, and return its iterations."""
    if record.closed or record.limit():
        return 0
    centre = (record.forms.lower + record.forms.upper) / 2
    rows = np.union1d(working, [record.visit(x)[0] for x in (record.x, centre)])
    return minimise(record, rows, FALLBACK)[0].iterations


def warm_up() -> None:
    t = np.linspace(-1, 1, 400)
    problem = PiecewiseProblem(-2 * t[:, None], -t * t, np.full(1, 0.1), np.ones(1))
    solve(problem)
    solve(FitProblem(t[:3, None], t[:3] ** 2))
    solve(FitProblem(t[:, None], np.exp(t), "l1"))
    _fall_back(SolveRecord(forms_of(problem), Budget(), 0.1, 0.0), np.arange(2))
