"""Clarabel, an interior-point method for LPs and convex QPs.

It minimises x' P x / 2 + q . x subject to A x + s = b, with s zero or not negative. So each equation, and
each other finite side of a row or a column, becomes one of its rows.
"""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from solvers import Budget, Result, Status
from solvers._options import Fraction, checked
from solvers.model import _adapter
from solvers.model._adapter import GAP, Options, Seed, SolverAnswer, SolveRequest
from solvers.model._alterations import SolverLimits
from solvers.model.problem import ModelProblem

_SHARED = {
    "tol_gap_rel": "solver.gap",
    "tol_gap_abs": "solver.gap",
    "max_threads": "limits.threads",
    "time_limit": "limits.time_s",
}
_STATUS = {
    **dict.fromkeys(("Solved", "AlmostSolved"), Status.OPTIMAL),
    **dict.fromkeys(("PrimalInfeasible", "AlmostPrimalInfeasible"), Status.INFEASIBLE),
    **dict.fromkeys(("DualInfeasible", "AlmostDualInfeasible"), Status.UNBOUNDED),
    **dict.fromkeys(("MaxTime", "MaxIterations"), Status.TIMEOUT),
}


@checked
def solve(
    problem: ModelProblem,
    *,
    budget: Budget | None = None,
    gap: Fraction = GAP,
    seed: Seed = None,
    options: Options = None,
) -> Result:
    """Clarabel draws no random numbers, so `seed` changes nothing."""
    check_settings(options=options)
    return _adapter.solve_with(_run, problem, budget, gap, seed, options, SolverLimits(name="Clarabel"))


def check_settings(*, options: Options = None, **_: Any) -> None:
    nothing = sparse.csc_matrix((1, 1))
    for name, value in _adapter.flat(options).items():
        _set_option(settings := clarabel.DefaultSettings(), name, value)
        try:  # Some values are looked at only when a solver is made.
            clarabel.DefaultSolver(nothing, [0.0], nothing, [0.0], [clarabel.ZeroConeT(1)], settings)
        except Exception as fault:  # Clarabel raises nothing narrower.
            raise _adapter.bad_value("Clarabel", name, value, str(fault)) from None


def _set_option(settings: Any, name: str, value: Any) -> None:
    known = (key for key in dir(settings) if isinstance(getattr(settings, key), int | float | str))
    _adapter.require_name("Clarabel", name, (key for key in known if key[0] != "_"), _SHARED)
    try:
        setattr(settings, name, _adapter.typed(name, value, type(getattr(settings, name))))
    except OverflowError:
        raise _adapter.bad_value("Clarabel", name, value) from None


def _run(request: SolveRequest) -> SolverAnswer:
    problem = request.problem
    if problem.is_mip or not problem.is_convex:
        message = "Clarabel solves no model that has integer columns or is not convex"
        return SolverAnswer(status=Status.ERROR, message=message, version=clarabel.__version__)
    pick, limits, cones = _conic_rows(problem)
    rows = pick @ sparse.vstack([problem.matrix, sparse.eye_array(problem.n)])
    half = sparse.triu(problem.sign * problem.quadratic, format="csc")
    found = clarabel.DefaultSolver(
        half, problem.sign * problem.cost, rows.tocsc(), limits, cones, _settings(request)
    ).solve()
    status = _STATUS.get(str(found.status), Status.ERROR)
    y = -(pick.T @ np.array(found.z))[: problem.m]
    solved = status is Status.OPTIMAL
    return SolverAnswer(
        status=status,
        message=f"Clarabel: {found.status}",
        version=clarabel.__version__,
        x=np.array(found.x) if solved else None,
        y=problem.sign * y if solved else y,
        objective=problem.sign * found.obj_val + problem.offset if solved else None,
        iterations=found.iterations,
    )


def _settings(request: SolveRequest) -> Any:
    settings = clarabel.DefaultSettings()
    # Clarabel's residuals are relative to the norms of whole vectors, the checker's to each row and column.
    settings.tol_feas = 1e-13
    settings.tol_gap_rel, settings.tol_gap_abs = request.gap / 100, request.problem.resolution / 10
    settings.max_threads = request.budget.threads
    settings.time_limit = request.budget.remaining()
    for name, value in request.options.items():
        _set_option(settings, name, value)
    return settings


def _conic_rows(problem: ModelProblem) -> tuple[Any, np.ndarray, list[Any]]:
    """The signed matrix that picks Clarabel's rows from the model's rows and columns, b, and the cones."""
    lower, upper = np.append(problem.row_lower, problem.lower), np.append(problem.row_upper, problem.upper)
    equal = lower == upper
    groups = equal, ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    picked = np.concatenate([np.flatnonzero(group) for group in groups])
    signs = np.repeat([1.0, 1.0, -1.0], [group.sum() for group in groups])
    pick = sparse.csr_array((signs, picked, np.arange(len(picked) + 1)), shape=(len(picked), len(lower)))
    equations = int(equal.sum())
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(picked) - equations)]
    return pick, np.where(signs > 0, upper[picked], -lower[picked]), cones
