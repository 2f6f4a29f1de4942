"""`solver=module.function` and `generator=module.function`, with no YAML file."""

import json
import sys

import pytest

from tests.pipeline.planning.plans import configs_of, plan_of, planned, refusal

MINE = """\
def solve(problem, x=1, steps=(1, 2), options=None, weights={"a": 1}, seed=0, budget=None):
    return x

def alone(n, method="BFGS", *, size, seed):
    return n * size

def anything(problem, **options):
    return 0

def make(count=3, seed=0):
    return list(range(count))

def length(path, times=1):
    return times * len(open(path).read())
"""


@pytest.fixture(autouse=True)
def mine(project):
    project.write("mine.py", MINE)


def test_a_signature_gives_the_settings_and_the_driver_imports_nothing(project):
    plan = plan_of(project, "generator=mine.make", "solver=mine.solve")
    (config,) = configs_of(plan)
    assert (plan.templates[0].generator, config["name"]) == ("mine.make", "mine.solve")
    assert config["generator"] == {"_target_": "mine.make", "count": 3}
    assert config["solver"] == {"_target_": "mine.solve", "x": 1, "options": None, "weights": {"a": 1}}
    assert "mine" not in sys.modules


def test_settings_are_swept_zipped_and_interpolated_beside_yaml_solvers(project):
    configs = planned(
        project, "generator=toy", "solver=toy,mine.solve,mine.anything",
        "solver.x=1,2", "solver.steps=[3],[4]",
        "zip=[solver.x,solver.steps]", "solver.options.m=${generator.m}", "solver.seed=${solver.x}",
    )  # fmt: skip
    assert [config["name"] for config in configs] == ["toy", *["mine.solve"] * 2, *["mine.anything"] * 2]
    found = [[config["solver"][key] for key in ("x", "steps", "options", "seed")] for config in configs[1:]]
    assert found == [[1, [3], {"m": 5}, 1], [2, [4], {"m": 5}, 2]] * 2


@pytest.mark.parametrize(
    "text",
    [
        "solvers: [{solver: mine.alone, solver.n: 2}]\noverrides: ['+solver.size=1,2']\n",
        "# @package _global_\ndefaults: [{override /solver: mine.alone}]\nsolver: {n: 2}\n"
        "hydra: {sweeper: {params: {solver.size: '1,2'}}}\n",
    ],
)
def test_experiments_name_functions_and_need_no_generator(project, text):
    project.write("conf/experiment/mine.yaml", text)
    plan = plan_of(project, "experiment=mine")
    assert plan.templates[0].generator == "none"
    assert [config["solver"] for config in configs_of(plan)] == [
        {"_target_": "mine.alone", "n": 2, "method": "BFGS", "size": size} for size in (1, 2)
    ]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["solver=mien.solve"], "no module mien here, in a --config-dir, or installed; did you mean mine?"),
        (["solver=mine.solv"], "did you mean solve?"),
        (["solver=mine.py"], "name a function of mine.py as solver=mine.NAME"),
        (["solver=mine:solve"], "as solver=mine.solve"),
        (["solver=mine.solve", "solver.step=1"], "unknown key solver.step; did you mean solver.steps?"),
        (["solver=mine.solve", "solver.weights.b=1"], "unknown key solver.weights.b"),
        (["solver=mine.solve", "generater=toy"], "did you mean generator?"),
        (["solver=toy", "generator.m=3"], "generator.m is set, but no generator is chosen"),
        (["solver=mine.alone", "solver.n=1"], "solver.size is not set; give solver.size=..."),
        (["generator=toy", "solver.x=1"], "no solver is chosen"),
        (["solver=toy", "sense=up"], "sense must be one of min, max"),
    ],
)
def test_refusals(project, overrides, message):
    assert message in refusal(planned, project, *overrides)


@pytest.mark.slow
def test_files_go_to_a_function_and_a_default_given_again_is_the_same_task(project):
    project.write("1.10", "abc")
    command = ("generator=files", "generator.path=1.10", "solver=mine.length", "sense=max", "cluster=inline")
    project.run(*command)
    project.run(*command, "solver.times=1,2")
    rows = sorted((row["objective"], row["solver"], row["status"], row["sense"]) for row in project.rows())
    assert rows == [(objective, "mine.length", "unchecked", "max") for objective in (3, 6)]
    assert "no generator is chosen" in project.refused("solver=mine.solve")


@pytest.mark.slow
def test_a_solvers_module_may_register_a_resolver(project):
    register = 'from omegaconf import OmegaConf\nOmegaConf.register_new_resolver("twice", lambda x: 2 * x)\n'
    project.write("mine.py", register + MINE)
    command = ("generator=mine.make", "generator.count=3,4", "solver=mine.solve", "cluster=inline")
    project.run(*command, "solver.x='${twice:${generator.count}}'")
    assert sorted(json.loads(row["solver_params"])["x"] for row in project.rows()) == [6, 8]
    assert "thrice; register it" in project.refused(*command, "solver.x=${thrice:1}")


def test_list_shows_a_functions_settings(project):
    lines = project.command("list", "mine.alone").stdout.splitlines()
    assert [line.partition("#")[0].strip() for line in lines[1:]] == [
        "n: ???",
        'method: "BFGS"',
        "size: ???",
        "seed:",
    ]
