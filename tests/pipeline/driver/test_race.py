"""`race=NAME`: the rule by simulation and against references, and the run with the real command."""

import json
import re
import shlex
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from pipeline.store.read import read_runs
from pipeline.tuning.race import rule
from tests.benchmarks.racing import simulate
from tests.pipeline.project import wait_for

NOISY = """
import random, time
def cost(x: float = 0.0, pause: float = 0.0, seed=0):
    time.sleep(pause)
    if x == 9:
        raise ValueError("too large")
    value = abs(x - 2) + 0.5 * random.Random(f"{x} {seed}").gauss()
    return {"objective": value, "gain": -value}
"""
RACE = ("solver=noisy.cost", "solver.x=range(0,9)", "seed=range(0,20)", "race=error%")


@pytest.fixture
def project(project):
    project.write("noisy.py", NOISY)
    return project


def tasks(project, study="study"):
    return [
        (row["seed"], json.loads(row["solver_params"])["x"])
        for row in project.rows(study=project.folder / study)
    ]


def winners(done):
    return re.findall(r"^  (solver=.*)", done.stdout, re.MULTILINE)


def test_a_race_saves_most_tasks_and_keeps_the_best():
    shares, kept = zip(*(simulate(seed) for seed in range(40)), strict=True)
    assert np.mean(shares) < 0.25 and sum(kept) >= 38


def test_nothing_is_dropped_unless_friedmans_test_finds_a_difference():
    rng, drops = np.random.default_rng(0), 0
    for _ in range(150):
        values = np.round(rng.normal(size=(8, 4)) + np.arange(4) * rng.random())
        kept = rule.survivors(np.zeros_like(values), values)
        assert kept.all() or stats.friedmanchisquare(*values.T).pvalue < rule.LEVEL
        assert kept[stats.rankdata(values, axis=1).sum(axis=0).argmin()]
        drops += not kept.all()
    assert drops > 30


def test_two_settings_get_a_signed_rank_test():
    rng, drops = np.random.default_rng(1), 0
    for _ in range(60):
        values = 10 + rng.normal(size=(25, 2)) + [0, rng.random() * 1.5]
        excess = (values[:, 0] - values[:, 1]) / values.sum(axis=1)
        is_clear = stats.wilcoxon(excess, method="approx", correction=False).pvalue < rule.LEVEL
        assert rule.survivors(np.zeros_like(values), values).tolist() == [True, not is_clear]
        drops += is_clear
    assert 10 < drops < 50


@pytest.mark.parametrize("settings", [2, 3])
def test_a_failure_ranks_last_and_ties_drop_nothing(settings):
    failures, values = np.zeros((2, 12, settings))
    assert rule.survivors(failures, values).all()
    failures[:, 0], values[:, 0] = 0.5, -100
    assert rule.survivors(failures, values).tolist() == [False, *[True] * (settings - 1)]


@pytest.mark.slow
def test_any_number_of_workers_and_a_kill_give_the_same_study(project):
    inline = project.run(*RACE, "cluster=inline", "out=inline")
    counts = Counter(x for _, x in tasks(project, "inline"))
    assert counts[2] == 20 and counts[8] == rule.FIRST_TEST and counts.total() < 100
    assert winners(inline)[0] == "solver=noisy.cost solver.x=2.0"

    slow = (*RACE, "solver.pause=0.1")
    driver = project.start(*slow, "cluster.workers=2")
    wait_for(lambda: len(project.rows()) > 10)
    driver.kill()
    driver.wait()
    assert winners(project.run(*slow, "cluster.workers=4")) == winners(inline)
    assert sorted(tasks(project)) == sorted(tasks(project, "inline"))
    (heat,) = read_runs(project.study)[-1]["race"]["heats"]
    assert {
        json.loads(each["solver_params"])["x"]: each["dropped_after"] or 20 for each in heat["settings"]
    } == counts

    assert " 0 to run" in project.run(*slow).stderr
    assert json.loads(project.command("status", "study", "--json").stdout)["left"] == 0
    assert "1 stored" in project.run(*shlex.split(winners(inline)[0]), "out=inline", "--dry-run").stdout


@pytest.mark.slow
def test_workers_run_ahead_of_a_slow_task(project):
    source = """
import os, time, toy
def cost(x=0, seed=0):
    toy.note("log", "solve")
    try:
        os.mkdir("first")
    except FileExistsError:
        return x
    while len(open("log").readlines()) < 40:
        time.sleep(0.05)
    return x
"""
    project.write("waits.py", source)
    project.run(
        "solver=waits.cost",
        "solver.x=0,1,2",
        "seed=range(0,20)",
        "race=objective",
        "cluster.workers=2",
        "limits.time_s=100",
    )
    assert Counter(x for _, x in tasks(project)) == {0: 20, 1: 5, 2: 5}


@pytest.mark.parametrize(
    "overrides",
    [
        ("seed=range(0,20)", "race=max:metrics.gain", "repeat=2"),
        ("seed=range(0,20)", "race=objective", "solver.seed=${seed}"),
        ("repeat=20", "race=objective"),
    ],
)
@pytest.mark.slow
def test_metrics_repetitions_and_seeds(project, overrides):
    done = project.run("solver=noisy.cost", "solver.x=2,5,7,9", *overrides, "cluster=inline", code=1)
    counts = Counter(x for _, x in tasks(project))
    assert winners(done) == ["solver=noisy.cost solver.x=2.0"] and counts[9] == counts[2] / 4


def test_the_seeds_of_a_file_are_no_further_instances(project):
    project.write("sized.py", "def cost(path, x=0):\n    return x\n")
    for name in "abc":
        project.write(f"{name}.txt", name)
    files = ("generator=files", "generator.path=?.txt", "seed=range(0,4)")
    done = project.run(*files, "solver=sized.cost", "solver.x=0,1,2", "race=objective", "cluster=inline")
    assert len(project.rows()) == 36 and "have only 3" in done.stderr


def test_bad_input(project):
    assert "unknown figure objectiv; did you mean objective?" in project.refused(*RACE, "race=objectiv")
    assert "shard" in project.refused(*RACE, "shard=0/2")
    done = project.run(*RACE, "race=metrics.gian", "cluster=inline", code=2)
    assert "no task so far has a number for metrics.gian" in done.stderr and len(project.rows()) >= 45
