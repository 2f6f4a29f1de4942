"""Decide which of a solver's claims stand, with the problem's own checker."""

import math
from dataclasses import dataclass
from typing import Any

from solvers._budget import finite
from solvers._contract import Problem, Rejected, Result, Sense, Status

# Relative room for a claimed value against the recomputed one: peers work to about 1e-7.
AGREEMENT = 1e-6
# Relative room for the rounding of a sum.
ROUNDING = 1e-12
# What a checker raises when it is handed something of the wrong shape or type.
MALFORMED = (KeyError, IndexError, TypeError, ValueError, OverflowError)


@dataclass(frozen=True)
class Verdict:
    """A result after checking. `objective` is the checker's, never the solver's."""

    status: Status
    message: str = ""
    objective: float | None = None
    bound: float | None = None
    gap_pct: float | None = None
    verified: bool = False
    bound_verified: bool = False
    certified_bound: float | None = None


def check(problem: Problem, result: Result) -> Verdict:
    """Recompute the objective and the certified bound, and keep `optimal` only where it is proved."""
    status = Status(result.status)
    try:
        if result.solution is None:
            return _without_solution(problem, result, status)
        if status is Status.INFEASIBLE:
            raise Rejected("the solver says infeasible but returns a solution")
        if status in (Status.ERROR, Status.CRASHED, Status.INVALID):
            return Verdict(status, result.message)
        return _with_solution(problem, result, status)
    except Rejected as rejection:
        return Verdict(Status.INVALID, str(rejection))


def _without_solution(problem: Problem, result: Result, status: Status) -> Verdict:
    if status in (Status.OPTIMAL, Status.FEASIBLE):
        raise Rejected(f"the solver says {status} but returns no solution")
    if status is Status.INFEASIBLE:
        confirmed = problem.is_infeasible() if hasattr(problem, "is_infeasible") else None
        if confirmed is not None and not confirmed:
            raise Rejected("the solver says infeasible, but the instance has a feasible solution")
        return Verdict(status, result.message, verified=bool(confirmed))
    bound, bound_verified, certified = _bound(problem, result, 0.0)
    return Verdict(status, result.message, None, bound, None, False, bound_verified, certified)


def _with_solution(problem: Problem, result: Result, status: Status) -> Verdict:
    objective = _recompute(problem.evaluate, result.solution, "solution")
    if not math.isfinite(objective):
        raise Rejected(f"the solution's objective is {objective}")
    resolution = getattr(problem, "resolution", 0.0)
    room = AGREEMENT * abs(objective) + resolution
    if result.objective is not None and not abs(result.objective - objective) <= room:
        raise Rejected(f"the solver claims {float(result.objective)!r}, the checker finds {objective!r}")

    bound, bound_verified, certified = _bound(problem, result, objective)
    gap = math.inf if bound is None else _sign(problem) * (objective - bound)
    if gap < -room:
        raise Rejected(f"the bound {bound!r} is beyond the solution's own objective {objective!r}")
    if gap < 0:
        bound, gap = objective, 0.0

    message = result.message
    allowed = max(result.tolerance * abs(objective), result.abs_tolerance, resolution)
    if status is not Status.OPTIMAL:
        status, message = Status.FEASIBLE, message or "the solver gives no proof of optimality"
    elif bound is None:
        proof = "a certificate" if getattr(problem, "needs_certificate", False) else "a bound"
        status, message = Status.FEASIBLE, f"the solver says optimal without {proof}"
    elif not gap <= allowed + ROUNDING * abs(objective):
        status, message = Status.FEASIBLE, f"the solver says optimal, but a gap of {gap:.3g} remains"
    gap_pct = _gap_pct(gap, objective, resolution)
    return Verdict(status, message, objective, bound, gap_pct, True, bound_verified, certified)


def _bound(problem: Any, result: Result, objective: float) -> tuple[float | None, bool, float | None]:
    """Return the bound that counts, whether the certificate proves it, and what the certificate proves."""
    certified = None
    if result.certificate is not None and hasattr(problem, "certify"):
        certified = finite(_recompute(problem.certify, result.certificate, "certificate"))
    claimed = finite(result.bound)
    if getattr(problem, "needs_certificate", False) or claimed is None:
        return certified, certified is not None, certified
    if certified is None:
        return claimed, False, None
    room = 1e-9 * max(abs(claimed), abs(objective)) + getattr(problem, "resolution", 0.0)
    return claimed, bool(_sign(problem) * (claimed - certified) <= room), certified


def _recompute(checker: Any, claim: Any, what: str) -> float:
    try:
        return float(checker(claim))
    except MALFORMED as fault:
        raise Rejected(f"malformed {what}: {type(fault).__name__}: {fault}") from fault


def _sign(problem: Problem) -> float:
    return 1.0 if Sense(problem.sense) is Sense.MIN else -1.0


def _gap_pct(gap: float, objective: float, resolution: float) -> float | None:
    if gap <= resolution:
        return 0.0
    return finite(100 * gap / abs(objective)) if objective else None
