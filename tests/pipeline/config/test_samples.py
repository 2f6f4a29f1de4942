import math
import random

import numpy as np
import pytest
from scipy.stats import qmc

from pipeline.config.samples import Span, sample
from tests.pipeline.planning.plans import plan_of, planned, refusal
from tests.pipeline.project import TOY

UNIT = Span(0.0, 1.0, log=False)
SLEEP = "solver.sleep=tag(log,interval(0.01,1))"


def test_the_points_never_change():
    """Stored studies find their tasks by these values."""
    assert sample([UNIT, Span(1e-4, 10.0, log=True), Span(1, 100, log=False)], 3) == [
        (0.33, 0.00012, 68),
        (0.83, 0.00557, 88),
        (0.08, 0.259, 8),
    ]


def test_more_samples_only_add_points():
    spans = [UNIT, Span(1, 1000, log=True)]
    points = sample(spans, 1500)
    assert all(sample(spans, count) == points[:count] for count in (1, 7, 100, 101, 1000))


@pytest.mark.parametrize("dimensions", [2, 5, 10])
def test_points_are_spread_more_evenly_than_random_ones(dimensions):
    rng = np.random.default_rng(0)
    chance = np.median([qmc.discrepancy(rng.random((100, dimensions))) for _ in range(20)])
    assert qmc.discrepancy(np.array(sample([UNIT] * dimensions, 100))) < 0.6 * chance


def test_points_are_short_distinct_and_within_their_ends():
    rng = random.Random(0)
    for _ in range(100):
        start = 10 ** rng.uniform(-9, 9)
        span = Span(start, start * (1 + 10 ** rng.uniform(-4, 4)), log=rng.random() < 0.5)
        values = [value for (value,) in sample([span], 200)]
        assert len(values) == 200 and span.start <= min(values) and max(values) <= span.end
    values = [value for (value,) in sample([Span(1e-3, 1.0, log=True)], 96)]
    assert all(float(f"{value:.4g}") == value for value in values)
    assert all(
        abs(sum(math.floor(math.log10(value)) == power for value in values) - 32) <= 3 for power in (-3, -1)
    )


def test_whole_points_reach_both_ends_and_run_once(project):
    configs = planned(project, *TOY, "samples=50", "generator.m=int(interval(2,5))")
    assert sorted(repr(config["generator"]["m"]) for config in configs) == ["2", "3", "4", "5"]


def test_a_point_can_be_typed_back(project):
    for config in planned(project, *TOY, "samples=3", "solver.sleep=tag(log,interval(1e-9,1))"):
        assert planned(project, *TOY, f"solver.sleep={config['solver']['sleep']}") == [config]


def test_points_are_crossed_with_other_axes_and_depend_on_no_other_solver(project):
    overrides = ["generator=toy", "samples=5", "seed=0,1", "generator.m=int(interval(1,1000))", SLEEP]
    alone = planned(project, "solver=toy", *overrides)
    both = planned(project, "solver.tolerance=interval(0,1)", *overrides[::-1], "solver=location_branch,toy")
    assert len(alone) == 10 and alone == [config for config in both if config["name"] == "toy"]
    assert [config["generator"] for config in both] == [config["generator"] for config in alone] * 2
    assert len(planned(project, "generator=toy", "solver=toy,location_branch", "samples=5", SLEEP)) == 6


def test_the_command_line_may_pin_an_experiments_interval(project):
    project.write(
        "conf/experiment/tune.yaml", f"generator: toy\nsolvers: [toy]\noverrides: [samples=9, '{SLEEP}']\n"
    )
    assert len(planned(project, "experiment=tune")) == 9
    assert len(planned(project, "experiment=tune", "solver.sleep=0.5")) == 1


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([SLEEP], "solver.sleep: an interval cannot be enumerated; give samples=N"),
        (["samples=5", "solver.sleep=1,2"], "samples needs an interval"),
        (["samples=5", "solver.sleep=tag(log,interval(0,1))"], "a log scale needs ends above 0, not 0"),
        (["samples=5", "solver.sleep=interval(2,1)"], "the lower one first"),
        (["samples=5", "solver.sleep=interval(0,inf)"], "finite ends"),
        (["samples=5", "solver.sleep=tag(lg,interval(1,2))"], "unknown tag lg"),
        (["samples=0", SLEEP], "samples must be a whole number from 1"),
        (["samples=2,3", SLEEP], "samples holds for the whole run"),
        (["samples=2", SLEEP, "seed=1,2", "zip=[seed,solver.sleep]"], "zip names solver.sleep, an interval"),
        (["samples=2", "solver=interval(0,1)"], "solver takes names"),
    ],
)
def test_refusals(project, overrides, message):
    assert message in refusal(plan_of, project, *TOY, *overrides)
