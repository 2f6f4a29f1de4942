"""Check a solver's claims with the problem's own checker."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from solvers._budget import finite
from solvers._contract import Problem, Rejected, Result, Sense, Status

# The relative tolerance between a claimed objective and the recomputed one. Other solvers are accurate to
# about 1e-7.
AGREEMENT = 1e-6
# The relative tolerance for the rounding error of a sum.
ROUNDING = 1e-12
# What a checker raises when it is handed something of the wrong shape or type.
MALFORMED = (KeyError, IndexError, TypeError, ValueError, OverflowError)

_NO_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED)
_CLAIMS = {status.value: status for status in Status if status is not Status.UNCHECKED}
_STATUS_RULE = f"one of {', '.join(_CLAIMS)}"


@dataclass(frozen=True)
class Verdict:
    """A result after checking. `objective` and `metrics` are the checker's, never the solver's."""

    status: Status
    message: str = ""
    objective: float | None = None
    bound: float | None = None
    gap_pct: float | None = None
    verified: bool = False
    bound_verified: bool = False
    certified_bound: float | None = None
    metrics: Mapping[str, float] = field(default_factory=dict, hash=False)


def check(problem: Problem, result: Result) -> Verdict:
    """Recompute the objective and the certified bound, and keep `optimal` only where it is proved."""
    try:
        verdict = _judge(problem, result)
    except Rejected as rejection:
        verdict = Verdict(Status.INVALID, str(rejection))
    if hasattr(problem, "measure") and getattr(result, "solution", None) is not None:
        try:
            return replace(verdict, metrics=dict(_call_checker(problem.measure, result.solution, "solution")))
        except Rejected:
            pass
    return verdict


def _judge(problem: Problem, result: Result) -> Verdict:
    status = _well_formed(result)
    if result.solution is None:
        return _without_solution(problem, result, status)
    if status in _NO_OPTIMUM:
        raise Rejected(f"the solver says {status} but returns a solution")
    if status in (Status.ERROR, Status.CRASHED, Status.INVALID):
        return Verdict(status, result.message)
    return _with_solution(problem, result, status)


def _well_formed(result: Any) -> Status:
    """The claimed status, if every field holds what `Result` says that it holds."""
    if not isinstance(result, Result):
        raise Rejected(f"a solver must return a solvers.Result, not {type(result).__name__}")
    rules = (
        ("status", isinstance(result.status, str) and result.status in _CLAIMS, _STATUS_RULE),
        ("objective", result.objective is None or _is_number(result.objective), "a number"),
        ("bound", result.bound is None or _is_number(result.bound), "a number"),
        ("tolerance", _is_number(result.tolerance, math.inf), "a finite number from 0"),
        ("abs_tolerance", _is_number(result.abs_tolerance, math.inf), "a finite number from 0"),
        ("iterations", result.iterations is None or _is_number(result.iterations, 2**63), "a count"),
        ("metrics", isinstance(result.metrics, Mapping), "a dict"),
    )
    for name, holds, rule in rules:
        if not holds:
            raise Rejected(f"the result's {name} must be {rule}, not {getattr(result, name)!r:.60}")
    return _CLAIMS[result.status]


def _is_number(value: Any, below: float | None = None) -> bool:
    """Whether `value` is one real number, and from 0 to `below` if that is given."""
    if isinstance(value, str | bytes | bool | complex) or getattr(value, "ndim", 0) != 0:
        return False
    try:
        number = float(value)
    except MALFORMED:
        return False
    return below is None or 0 <= number < below


def _without_solution(problem: Problem, result: Result, status: Status) -> Verdict:
    if status in (Status.OPTIMAL, Status.FEASIBLE):
        raise Rejected(f"the solver says {status} but returns no solution")
    if status in _NO_OPTIMUM:
        return Verdict(status, result.message, verified=_confirmed(problem, result, status))
    bound, bound_verified, certified = _bound(problem, result, 0.0)
    return Verdict(status, result.message, None, bound, None, False, bound_verified, certified)


def _confirmed(problem: Any, result: Result, status: Status) -> bool:
    """Whether the checker proves that there is no optimum. If there is one, it raises `Rejected`."""
    if hasattr(problem, "confirm") and result.certificate is not None:
        return _call_checker(
            lambda proof: bool(problem.confirm(status, proof)), result.certificate, "certificate"
        )
    if status is Status.UNBOUNDED:
        if not hasattr(problem, "confirm"):
            raise Rejected("the solver says unbounded, but a problem of this family cannot be")
        return False
    infeasible = problem.is_infeasible() if hasattr(problem, "is_infeasible") else None
    if infeasible is not None and not infeasible:
        raise Rejected("the solver says infeasible, but the instance has a feasible solution")
    return bool(infeasible)


def _with_solution(problem: Problem, result: Result, status: Status) -> Verdict:
    objective = _recompute(problem.evaluate, result.solution, "solution")
    if not math.isfinite(objective):
        raise Rejected(f"the solution's objective is {objective}")
    resolution = getattr(problem, "resolution", 0.0)
    tolerance = AGREEMENT * abs(objective) + resolution
    if result.objective is not None and not abs(float(result.objective) - objective) <= tolerance:
        raise Rejected(f"the solver claims {float(result.objective)!r}, the checker finds {objective!r}")

    bound, bound_verified, certified = _bound(problem, result, objective)
    gap = math.inf if bound is None else _sign(problem) * (objective - bound)
    if gap < 0:
        fault = f"the bound {bound!r} is beyond the solution's own objective {objective!r}"
        if gap < -tolerance:
            raise Rejected(fault)
        # A solution that is feasible to a tolerance can pass a certified bound. Any other bound is false.
        is_certified = certified is not None and _sign(problem) * (certified - objective) >= 0
        if not is_certified and gap < -_rounding(objective) - resolution:
            return replace(_with_solution(problem, replace(result, bound=None), status), message=fault)
        bound, gap = objective, 0.0

    message = result.message
    relative = min(float(result.tolerance), 1.0)
    allowed = max(relative * abs(objective), float(result.abs_tolerance), resolution)
    if status is not Status.OPTIMAL:
        status, message = Status.FEASIBLE, message or "the solver gives no proof of optimality"
    elif bound is None:
        proof = "a certificate" if getattr(problem, "needs_certificate", False) else "a bound"
        status, message = Status.FEASIBLE, f"the solver says optimal without {proof}"
        if result.certificate is not None and hasattr(problem, "certify"):
            message = "the solver says optimal, but its certificate proves no bound"
    elif not gap <= allowed + ROUNDING * abs(objective):
        status, message = Status.FEASIBLE, f"the solver says optimal, but a gap of {gap:.3g} remains"
    gap_pct = _gap_pct(gap, objective, resolution)
    return Verdict(status, message, objective, bound, gap_pct, True, bound_verified, certified)


def _rounding(value: float) -> float:
    """The rounding error to allow in a sum. It stays below 1 while floats can tell whole numbers apart."""
    return min(ROUNDING * abs(value), max(0.5, 4 * math.ulp(value)))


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
    tolerance = 1e-9 * max(abs(claimed), abs(objective)) + getattr(problem, "resolution", 0.0)
    return claimed, bool(_sign(problem) * (claimed - certified) <= tolerance), certified


def _recompute(checker: Any, claim: Any, what: str) -> float:
    return _call_checker(lambda given: float(checker(given)), claim, what)


def _call_checker(checker: Any, claim: Any, what: str) -> Any:
    # An AttributeError may come from an answer of the wrong type. With a dict, it is a bug in the checker.
    faults = MALFORMED if isinstance(claim, Mapping) else (*MALFORMED, AttributeError)
    try:
        return checker(claim)
    except faults as fault:
        raise Rejected(f"malformed {what}: {type(fault).__name__}: {fault}") from fault


def _sign(problem: Problem) -> float:
    return 1.0 if Sense(problem.sense) is Sense.MIN else -1.0


def _gap_pct(gap: float, objective: float, resolution: float) -> float | None:
    if gap <= resolution:
        return 0.0
    return finite(100 * gap / abs(objective)) if objective else None
