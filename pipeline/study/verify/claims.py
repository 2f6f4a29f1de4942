"""Put one stored answer through its problem's checker again."""

import math
from typing import Any

from pipeline.messages import first_line
from pipeline.sandbox.instances import has_checker
from pipeline.sandbox.returns import judge
from pipeline.sandbox.stored_values import restored
from pipeline.store.schema import ANSWERS
from pipeline.tasks import NOT_STORED
from solvers import InputError, Result, Status, Verdict

# The checker runs again on the same numbers, so only another machine's rounding may differ.
TOLERANCE = 1e-9
_NO_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED)
_NOT_STORED = (
    "is stored (the run had solutions=false, or solutions/ has lost it: retry=failed makes it again)"
)


class Unproved(Exception):
    """A claim cannot be confirmed, but its row is marked as unverified, so the row is not wrong."""


def fault(problem: Any, row: dict[str, Any], stored: dict[str, Any] | None) -> str | None:
    """What is wrong with the row, or None. Raise `InputError` if the row cannot be checked."""
    status = row["status"]
    if status not in ANSWERS:
        return f"a {status} row has an objective"
    if not has_checker(problem):
        raise InputError(f"the instances of {row['generator']} have no checker")
    if stored is None and status not in _NO_OPTIMUM:
        raise InputError(f"no solution {_NOT_STORED}")
    losses = (row["message"] or "").partition(NOT_STORED)[2]
    if losses.startswith(("solution", "certificate")):
        raise InputError(f"its answer was {NOT_STORED}{losses}")
    try:
        claim = _claim(row, stored or {})
    except ValueError:
        return "its stored solution is not JSON"
    try:
        verdict = judge(problem, row["sense"], claim)
    except Exception as error:
        raise InputError(f"the checker of {row['generator']} fails: {first_line(error)}") from error
    if status in _NO_OPTIMUM and verdict.status == status and not verdict.verified:
        if not row["verified"]:
            raise Unproved(f"{row['solver']} says {status}, with no proof that the checker can confirm")
        if claim.certificate is None:
            raise InputError(f"no certificate {_NOT_STORED}")
        return f"its certificate does not prove that it is {status}"
    return _difference(row, verdict, getattr(problem, "resolution", 0.0))


def _claim(row: dict[str, Any], stored: dict[str, Any]) -> Result:
    return Result(
        status=Status(row["status"]),
        solution=None if row["status"] in _NO_OPTIMUM else restored(stored["solution"] or "null"),
        certificate=restored(stored.get("certificate") or "null"),
        bound=row["bound"],
        tolerance=stored.get("tolerance") or 0.0,
        abs_tolerance=stored.get("abs_tolerance") or 0.0,
    )


def _difference(row: dict[str, Any], verdict: Verdict, resolution: float) -> str | None:
    def same(first: float | None, second: float | None) -> bool:
        if first is None or second is None:
            return first is second
        return math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=resolution)

    if verdict.status is not Status.INVALID and not same(row["objective"], verdict.objective):
        return f"the stored objective is {row['objective']!r}, but the solution gives {verdict.objective!r}"
    if verdict.status != row["status"]:
        return f"it is stored as {row['status']}, but is {verdict.status}: {verdict.message}"
    if not same(row["bound"], verdict.bound) or (row["bound_verified"] and not verdict.bound_verified):
        return f"the stored bound is {row['bound']!r}, but the certificate gives {verdict.certified_bound!r}"
    return None
