from math import inf, nan

import numpy as np
import pytest

from solvers import InputError, Rejected, Result, Status, check
from solvers.modular import ModularProblem

PROBLEM = ModularProblem([[4, 1], [1, 0]], [1, 1], [1, 1], ["bolt", "seal"], ["pump", "fan"])
DESIGN = {"module": [2, 0.5], "uses": [2, 0.5]}
WEIGHTS = {"part": [0, 0, 1], "application": [0, 1, 0], "weight": [3, 1, 1]}


def test_cost_and_bound_meet_at_the_optimum():
    assert PROBLEM.evaluate(DESIGN) == 6.25
    assert PROBLEM.certify(WEIGHTS) == pytest.approx(6.25, rel=1e-14)


def test_any_weights_give_a_lower_bound():
    rng = np.random.default_rng(0)
    for _ in range(200):
        assert (
            0
            < PROBLEM.certify(WEIGHTS | {"weight": rng.random(3) * 10.0 ** rng.integers(-300, 300, 3)})
            < 6.25
        )


def test_a_tiny_shortfall_is_paid_for():
    assert PROBLEM.evaluate(DESIGN | {"module": [2 - 1e-7, 0.5 - 1e-7]}) == 6.25


@pytest.mark.parametrize(
    "change",
    [
        {"module": [1.99, 0.5]},
        {"uses": [2, 0]},
        {"uses": [2, -0.0]},
        {"module": [-2, -0.5], "uses": [-2, -0.5]},
        {"module": [2, nan]},
        {"uses": [inf, 1]},
        {"uses": [2]},
        {"uses": [[2, 0.5]]},
        {"uses": ["2", "0.5"]},
        {"module": [2e300, 5e299], "uses": [2e-300, 5e-301]},
    ],
)
def test_bad_designs_are_rejected(change):
    with pytest.raises(Rejected):
        PROBLEM.evaluate(DESIGN | change)


@pytest.mark.parametrize(
    "change",
    [
        {"weight": [3, 1, -1]},
        {"weight": [3, 1, nan]},
        {"weight": [3, 1]},
        {"part": [0, 0, -1]},
        {"part": [0, 0, 2]},
        {"part": [0, 0, 0.5]},
        {"application": [0, 1, 1]},
    ],
)
def test_bad_certificates_are_rejected(change):
    with pytest.raises(Rejected):
        PROBLEM.certify(WEIGHTS | change)


def test_optimal_rests_on_the_certificate():
    def status(certificate):
        return check(
            PROBLEM, Result(status=Status.OPTIMAL, solution=DESIGN, bound=6.25, certificate=certificate)
        ).status

    assert status(WEIGHTS) is Status.OPTIMAL
    assert status(None) is status(WEIGHTS | {"weight": [1, 1, 1]}) is Status.FEASIBLE
    assert check(PROBLEM, Result(status=Status.INFEASIBLE)).status is Status.INVALID


def test_describe_uses_the_names_and_the_stated_scale():
    described = PROBLEM.describe(DESIGN)
    assert described["parts_per_module"] == {"bolt": 2.5, "seal": 0.625}
    assert described["modules_per_application"] == {"pump": 1.6, "fan": 0.4}
    assert described["module_cost"] * described["modules_needed"] == 6.25


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"requirement": [[1, -2]]}, r"requirement\[0, 1\] = -2 must be finite and not negative"),
        ({"requirement": [[nan, 2]]}, r"requirement\[0, 0\] = nan"),
        ({"requirement": [[1, inf]]}, r"requirement\[0, 1\] = inf"),
        ({"requirement": [[1, 1e-200]]}, "between 1e-60 and 1e60"),
        ({"requirement": [1, 2]}, "non-empty matrix"),
        ({"requirement": [[]]}, "non-empty matrix"),
        ({"requirement": [[1, 2], [3]]}, "rectangular"),
        ({"requirement": [[1j, 2]]}, "real numbers"),
        ({"cost": [0]}, r"cost\[0\] = 0 must be positive"),
        ({"cost": [1e40]}, "change its unit"),
        ({"cost": [1, 1]}, "cost has 2 entries, but requirement has 1 rows"),
        ({"demand": [1, nan]}, r"demand\[1\] = nan"),
        ({"applications": ["a", "a"]}, "2 different names"),
    ],
)
def test_bad_problems_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        ModularProblem(**{"requirement": [[1, 2]], "cost": [1], "demand": [1, 1]} | change)


def test_the_callers_array_stays_its_own():
    given = np.ones((2, 2))
    problem = ModularProblem(given, [1, 1], [1, 1])
    given[0, 0] = 5
    assert problem.requirement[0, 0] == 1 and not problem.requirement.flags.writeable
