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


@pytest.mark.parametrize("base", [1e7, 1e10, 1e14])
def test_a_bound_just_past_the_objective_is_dropped(base):
    verdict = check(Smallest([base, base + 5]), Result(status="optimal", solution=BEST, bound=base + 6))
    assert (verdict.status, verdict.bound) == ("feasible", None) and "beyond" in verdict.message


def test_a_bound_may_pass_the_objective_by_rounding_or_with_a_certificate():
    for kind, claims in (Smallest, {"bound": 2 + 1e-15}), (Continuous, {"certificate": {"bound": 2 + 1e-8}}):
        verdict = check(kind([5, 2]), Result(status="optimal", solution=BEST, **claims))
        assert (verdict.status, verdict.bound) == ("optimal", 2)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("status", value) for value in ("Optimal", "unchecked", None, ["optimal"])),
        *(("objective", value) for value in ("2", [2], True, 2j, 10**400)),
        *(("tolerance", value) for value in (math.inf, math.nan, -1, None)),
        *[("bound", "2"), ("abs_tolerance", math.inf), ("iterations", -1), ("metrics", [1])],
    ],
    ids=lambda value: f"{value!s:.12}",
)
def test_a_malformed_field_is_invalid(name, value):
    verdict = check(Smallest([5, 2]), Result(solution=BEST, **{name: value}))
    assert verdict.status == "invalid" and f"result's {name} must" in verdict.message


class Open(Certified):
    def confirm(self, status, certificate):
        return certificate["proves"] == status

    def measure(self, solution):
        return {"twice": 2 * solution["index"]}


@pytest.mark.parametrize(
    ("kind", "claims", "status", "verified"),
    [
        (Smallest, {"status": "unbounded"}, "invalid", False),
        (Open, {"status": "unbounded"}, "unbounded", False),
        (Open, {"status": "unbounded", "solution": BEST}, "invalid", False),
        (Open, {"status": "unbounded", "certificate": {"proves": "unbounded"}}, "unbounded", True),
        (Open, {"status": "infeasible", "certificate": {"proves": "infeasible"}}, "infeasible", True),
        (Open, {"status": "infeasible", "certificate": {"proves": "nothing"}}, "infeasible", False),
        (Open, {"status": "infeasible", "certificate": {}}, "invalid", False),
    ],
)
def test_a_certificate_decides_that_there_is_no_optimum(kind, claims, status, verified):
    verdict = check(kind([5, 2]), Result(**claims))
    assert (verdict.status, verdict.verified, verdict.objective) == (status, verified, None)


def test_the_checker_measures_what_it_can():
    verdicts = [check(Open([5, 2]), Result(solution=solution)) for solution in (BEST, {"index": 7}, {})]
    assert [verdict.status for verdict in verdicts] == ["feasible", "invalid", "invalid"]
    assert [verdict.metrics for verdict in verdicts] == [{"twice": 2}, {"twice": 14}, {}]
