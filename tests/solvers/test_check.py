import math

import pytest

from solvers import Result, check
from tests.pipeline.toy import Smallest

BEST = {"index": 1}


class Certified(Smallest):
    def certify(self, certificate):
        return certificate["bound"]

    def is_infeasible(self):
        return False


class Continuous(Certified):
    needs_certificate = True


class Largest(Smallest):
    sense = "max"


@pytest.mark.parametrize(
    ("kind", "claims", "status", "bound", "bound_verified"),
    [
        (Smallest, {"bound": 2}, "optimal", 2, False),
        (Smallest, {}, "feasible", None, False),
        (Smallest, {"bound": math.nan}, "feasible", None, False),
        (Smallest, {"bound": 1.99}, "feasible", 1.99, False),
        (Smallest, {"bound": 1.99, "tolerance": 0.01}, "optimal", 1.99, False),
        (Smallest, {"bound": 2.1}, "invalid", None, False),
        (Smallest, {"bound": 2, "objective": 2.001}, "invalid", None, False),
        (Smallest, {"bound": 2, "objective": math.nan}, "invalid", None, False),
        (Smallest, {"bound": 2, "solution": {"index": 7}}, "invalid", None, False),
        (Smallest, {"bound": 2, "solution": {"other": 1}}, "invalid", None, False),
        (Smallest, {"bound": 2, "solution": None}, "invalid", None, False),
        (Smallest, {"status": "timeout", "bound": 1}, "feasible", 1, False),
        (Smallest, {"status": "timeout", "bound": 1, "solution": None}, "timeout", 1, False),
        (Smallest, {"status": "infeasible"}, "invalid", None, False),
        (Largest, {"bound": 1.9}, "invalid", None, False),
        (Largest, {"bound": 5}, "feasible", 5, False),
        (Certified, {"status": "infeasible", "solution": None}, "invalid", None, False),
        (Certified, {"bound": 2, "certificate": {"bound": 2}}, "optimal", 2, True),
        (Certified, {"bound": 2, "certificate": {"bound": 1}}, "optimal", 2, False),
        (Certified, {"bound": 2, "certificate": {}}, "invalid", None, False),
        (Continuous, {"bound": 2, "certificate": {"bound": 1}}, "feasible", 1, True),
        (Continuous, {"bound": 2}, "feasible", None, False),
    ],
)
def test_only_claims_that_hold_stand(kind, claims, status, bound, bound_verified):
    verdict = check(kind([5, 2]), Result(**{"status": "optimal", "solution": BEST, **claims}))
    assert (verdict.status, verdict.bound, verdict.bound_verified) == (status, bound, bound_verified)
    assert verdict.verified == (status in ("optimal", "feasible")) == (verdict.objective == 2)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_the_gap_is_relative_at_any_scale(scale):
    verdict = check(
        Smallest([5 * scale, 2 * scale]), Result(status="optimal", solution=BEST, bound=1.5 * scale)
    )
    assert verdict.status == "feasible" and verdict.gap_pct == pytest.approx(25)
