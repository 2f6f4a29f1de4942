import itertools
import json
import os

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from pipeline.config.catalog import BUILT_IN, Catalog
from pipeline.planning.grid import TASK_KEYS
from pipeline.planning.plan import make_plan
from solvers import InputError
from tests.pipeline.planning.plans import planned

RICH = """\
defaults: [toy]
scale: ${generator.m}
label: m${generator.m}-s${seed}
nested: {a: 1, b: [1, 2], copy: '${.a}'}
home: ${oc.env:NO_SUCH_VARIABLE,nowhere}
"""


def canonical(configs):
    return sorted(json.dumps({key: config[key] for key in TASK_KEYS}, sort_keys=True) for config in configs)


@pytest.mark.parametrize(
    "axes",
    [
        {
            "solver": ["rich"],
            "generator.m": ["3", "4"],
            "seed": ["0", "1"],
            "solver.nested.a": ["1.0", "'007'"],
        },
        {"solver": ["toy", "rich"], "solver.sleep": ["1e-9", "${generator.m}"], "generator.m": ["2", "7"]},
        {"solver": ["toy"], "solver.sleep": ["${seed}"], "seed": ["3", "4"], "limits.time_s": ["1", "null"]},
        {"solver": ["rich"], "solver.nested": ["{a:5}", "{b:[3]}"], "+solver.extra.deep": ["true", "[a,b]"]},
        {
            "solver": ["rich"],
            "solver.nested.b.1": ["8", "9"],
            "++solver.sleep": ["2"],
            "~solver.scale": [None],
        },
        {"solver": ["toy"], "+size": ["2", "3"], "generator.m": ["${size}"], "limits": ["{threads:2}"]},
    ],
)
@pytest.mark.slow
def test_planned_configs_equal_hydras_own(project, axes):
    project.write("conf/solver/rich.yaml", RICH)
    axes = {"generator": ["toy"], **axes}

    def written(key, values):
        return key if values[0] is None else f"{key}={','.join(values)}"

    expected = []
    with initialize_config_dir(str(BUILT_IN), version_base="1.3"):
        for values in itertools.product(*axes.values()):
            overrides = [written(key, [value]) for key, value in zip(axes, values, strict=True)]
            config = compose("config", [f"hydra.searchpath=['file://{project.folder}/conf']", *overrides])
            expected.append(OmegaConf.to_container(config, resolve=True))
    sweep = [written(key, values) for key, values in axes.items()]
    assert canonical(planned(project, *sweep)) == canonical(expected)
    assert canonical(planned(project, *reversed(sweep))) == canonical(expected)


def test_ranges_globs_and_zip(project):
    configs = planned(
        project, "generator=toy", "solver=glob(t*,exclude=twin)", "generator.m=range(2,5)",
        "solver.sleep=range(0,1.5,0.5)", "zip=[generator.m,solver.sleep]",
    )  # fmt: skip
    found = [(config["name"], config["generator"]["m"], config["solver"]["sleep"]) for config in configs]
    assert found == [("toy", 2, 0.0), ("toy", 3, 0.5), ("toy", 4, 1.0)]


def test_zip_pairs_config_groups_and_seeds(project):
    configs = planned(project, "generator=toy", "solver=toy,twin", "seed=5,6", "zip=[solver,seed]")
    assert [(config["name"], config["seed"]) for config in configs] == [("toy", 5), ("twin", 6)]


def test_a_setting_goes_to_the_solvers_that_have_it_and_multiplies_no_others(project):
    configs = planned(project, "generator=toy", "solver=toy,location_branch", "solver.sleep=1,2,3")
    assert [config["name"] for config in configs] == ["toy"] * 3 + ["location_branch"]


def test_an_experiment_has_blocks_and_is_overridden_by_the_command_line(project):
    project.write(
        "conf/experiment/mine.yaml",
        """
overrides: [limits.time_s=5]
blocks:
  - generator: toy
    solvers: [toy, {solver: twin, solver.sleep: 2}]
    cases: [{generator.m: 3}, ["generator.m=4", "seed=7,8"]]
  - {generator: toy_file, solvers: [toy], needs: data, overrides: ["generator.path='${data}/a.txt'"]}
""",
    )
    configs = planned(project, "experiment=mine")
    assert sorted((c["generator"]["m"], c["seed"], c["name"], c["solver"]["sleep"]) for c in configs) == [
        (m, seed, name, sleep)
        for m, seed in [(3, 0), (4, 7), (4, 8)]
        for name, sleep in [("toy", 0), ("twin", 2)]
    ]
    assert {config["limits"]["time_s"] for config in configs} == {5}
    configs = planned(project, "experiment=mine", "data=here", "seed=1", "limits.time_s=9")
    assert len(configs) == 5 and configs[-1]["generator"]["path"] == "here/a.txt"
    assert {(config["seed"], config["limits"]["time_s"]) for config in configs} == {(1, 9)}
    assert (
        str(make_plan(["experiment=mine"], Catalog([project.folder / "conf"])).settings.out) == "outputs/mine"
    )


def test_hydras_own_experiment_pattern_works(project):
    project.write(
        "conf/experiment/classic.yaml",
        """# @package _global_
defaults: [{override /generator: toy}, {override /solver: twin}]
generator: {m: 9}
hydra: {sweeper: {params: {seed: "range(0,2)"}}}
""",
    )
    configs = planned(project, "+experiment=classic")
    assert [(c["name"], c["generator"]["m"], c["seed"]) for c in configs] == [("twin", 9, 0), ("twin", 9, 1)]


def test_a_huge_grid_is_planned_without_being_expanded(project):
    overrides = [
        "generator=toy",
        "solver=toy",
        "generator.m=range(1,1000001)",
        "solver.sleep=range(0,1000000)",
    ]
    (grid,) = make_plan([*overrides, "max_tasks=1e12"], Catalog([project.folder / "conf"])).grids
    assert grid.task_count == 10**12
    assert [point.config["solver"]["sleep"] for point in itertools.islice(grid.points(), 2)] == [0, 1]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("solver.slep=1", "unknown key solver.slep; did you mean solver.sleep?"),
        ("limits.time=1", "did you mean limits.time_s?"),
        ("time_s=1", "did you mean limits.time_s?"),
        ("solver=twinn", "unknown solver twinn; did you mean twin?"),
        ("solver=[toy,twin]", "to sweep, drop the brackets"),
        ("experiment=paper", "did you mean papers?"),
        ("cluster=lokal", "did you mean local?"),
        ("cluster=remote", "cluster.address is not set"),
        ("cluster.workers=0", "cluster.workers must be a whole number of at least 1"),
        ("seed=range(0,200000000)", "200,000,000 tasks, past the limit of 100,000,000 (max_tasks)"),
        ("seed=range(0,1e30)", "at most"),
        ("seed=range(5,1)", "the sweep is empty"),
        ("seed=-1,2", "seed must be a whole number"),
        ("seed=interval(0,1)", "cannot be enumerated"),
        ("seed=(", "cannot read seed=("),
        ("out=a,b", "out holds for the whole run"),
        ("retry=yes", "retry must be one of none, failed"),
        ("zip=[seed,generator.m]", "zip names seed but it is not swept"),
        ("zip=seed", "zip must be a list"),
        ("+generator.m=3", "generator.m exists already"),
        ("limits={time:1}", "unknown key limits.time"),
        ("solver.sleep=${nothing}", "solver.sleep: Interpolation key 'nothing' not found"),
        ("limits={time_s:1,threads:1,x:1}", "unknown key limits.x"),
        ("hydra.run.dir=x", "no effect here"),
    ],
)
def test_bad_overrides_are_named(project, override, message):
    with pytest.raises(InputError) as error:
        planned(project, "generator=toy", "solver=toy", override)
    assert message in str(error.value) and "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "experiment/bad",
            "blocks:\n  - generater: toy\n",
            "block 1: unknown key generater; did you mean generator?",
        ),
        ("experiment/bad", "generator: toy\nsolvers: [toy\n", "bad.yaml, line 3"),
        ("experiment/bad", "include: [bad]\n", "includes itself"),
        (
            "experiment/bad",
            "generator: toy\nsolvers: [toy]\ncases: [{generator.q: 1}]\n",
            "unknown key generator.q",
        ),
        ("solver/bad", "sleep: 1\n", "solver bad needs a line such as _target_"),
        ("solver/location_branch", "_target_: toy.solve\n", "has the same name as"),
    ],
)
def test_bad_files_are_named(project, name, text, message):
    project.write(f"conf/{name}.yaml", text)
    with pytest.raises(InputError) as error:
        planned(project, *(["generator=toy"] * name.startswith("solver")), name.replace("/", "="))
    assert message in str(error.value)


def test_zip_needs_equal_lengths(project):
    with pytest.raises(InputError, match=r"seed has 2, generator\.m has 3"):
        planned(
            project, "generator=toy", "solver=toy", "seed=1,2", "generator.m=1,2,3", "zip=[seed,generator.m]"
        )


def test_an_include_keeps_the_files_own_block_and_a_mapping_overrides_the_file(project):
    project.write(
        "conf/experiment/one.yaml", "generator: toy\nsolvers: [toy]\noverrides: ['generator.m=7,8']\n"
    )
    project.write("conf/experiment/two.yaml", "include: [one]\ngenerator: toy\nsolvers: [twin.yaml]\n")
    configs = planned(project, "experiment=two", "generator={m:3}")
    assert [(config["name"], config["generator"]["m"]) for config in configs] == [("toy", 3), ("twin", 3)]


def test_habits_from_hydra(project):
    project.write("conf/data/notes.yaml", "not: a config group\n")
    overrides = ("generator=toy", "solver=toy", "experiment=null", "data=somewhere", "optima=[a.csv,b.csv]")
    (config,) = planned(project, *overrides, "solver.log=${hydra:runtime.cwd}/${data}")
    assert config["solver"]["log"] == f"{os.getcwd()}/somewhere"
    with pytest.raises(InputError, match="out holds for the whole run, but is both m1 and m2"):
        planned(project, *overrides, "generator.m=1,2", "out=m${generator.m}")
