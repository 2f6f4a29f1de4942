"""What the comparison with Hydra cannot show: where we go further, and what Hydra gets wrong."""

import itertools
import time

import pytest
from hydra import compose, initialize_config_dir, version
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from pipeline.config.catalog import Catalog
from pipeline.config.overrides import parse_override
from tests.pipeline.planning.plans import configs_of, plan_of, planned, refusal
from tests.pipeline.project import TOY

CATALOG = Catalog()
GLOBAL = "# @package _global_\n"


def settings(configs, name):
    return [config["solver"].get(name) for config in configs]


def test_a_sorted_range_keeps_its_values():
    for start, stop, step in itertools.product([0, 11, -0.5], [10, -4], [3, -3, 2.5]):
        if (stop - start) * step > 0:
            text = f"range({start},{stop},{step})"
            values = sorted(parse_override(f"x={text}", CATALOG).values)
            assert list(parse_override(f"x=sort({text})", CATALOG).values) == values
            for turned in (f"sort({text}, reverse=true)", f"sort(reverse=true,sweep=sort({text}))"):
                assert list(parse_override(f"x={turned}", CATALOG).values) == values[::-1]


@pytest.mark.parametrize(
    "name",
    [
        "1e3", "007", "01.10", "1.10", "1_000", "+1", "true", "nan", "run-12:30", "résultats/実験",
        "my results", "run(1)", "lr=0.10", "~/a#b", "it's", "data/[ab]*.txt", "[ab]*.txt",
        "${now:%H,%M}/é",
    ],
)  # fmt: skip
def test_names_stay_as_typed(name):
    for key in ("out", "data", "optima", "generator.path", "experiment", "solver"):
        assert parse_override(f"{key}={name}", CATALOG).values == [name]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("generator.path=1.10, é.txt,'a,b'", ["1.10", "é.txt", "a,b"]),
        ("generator.path=choice(1.10,1e3)", ["1.10", "1e3"]),
        ("generator.path=[1.10,ü],[2.0]", [["1.10", "ü"], ["2.0"]]),
        ("generator.path=my\\ file", ["my file"]),
        ("generator={path:1.10,m:1.10}", [{"path": "1.10", "m": 1.1}]),
        ("data=null", [None]),
        ("solver.out=1e3", [1000.0]),
    ],
)
def test_names_in_sweeps_and_lists(text, values):
    assert parse_override(text, CATALOG).values == values


def test_names_in_files(project):
    project.write(
        "conf/experiment/1e3.yaml",
        "generator: toy_file\nsolvers: [toy]\noverrides: {data: 12:30, solver.sleep: 1.10}\n"
        "cases: [{generator.path: 01.10}, {generator: {path: [007, 1e3]}}]\n",
    )
    plan = plan_of(project, "experiment=1e3")
    assert (str(plan.settings.out), plan.settings.data) == ("outputs/1e3", "12:30")
    assert [config["generator"]["path"] for config in configs_of(plan)] == ["01.10", ["007", "1e3"]]
    assert settings(configs_of(plan), "sleep") == [1.1, 1.1]
    project.write("conf/generator/dated.yaml", "_target_: toy.read\npath: 01.10\n")
    assert "dated.yaml, line 2: YAML does not keep 01.10" in refusal(
        plan_of, project, *TOY, "generator=dated"
    )


def test_whole_number_keys(project):
    project.write("conf/solver/weighted.yaml", "_target_: toy.solve\nw: {1: 10, 2: {3: 20}}\n")
    overrides = ("solver=weighted", "solver.w.1=5,6", "~solver.w.2.3", "+solver.w.4=7")
    assert settings(planned(project, *TOY, *overrides), "w") == [{1: 5, 2: {}, 4: 7}, {1: 6, 2: {}, 4: 7}]


def test_a_sweep_that_is_overridden_multiplies_nothing(project):
    assert (
        len(planned(project, *TOY, "seed=range(0,9)", "solver.sleep=1,2", "seed=3", "solver={sleep:4}")) == 1
    )
    mistaken = ("+solver.l=[1]", "solver.l=[2],{x:1}", "solver.l=4")
    assert "solver.l is a list" in refusal(plan_of, project, *TOY, *mistaken)
    mistaken = ("+solver.d={}", "solver.d=1,{x:1}", "solver={d:1}")
    assert "unknown key solver.d.x" in refusal(plan_of, project, *TOY, *mistaken)


def test_an_override_of_a_deleted_key_is_not_dropped(project):
    overrides = ("solver.sleep=1", "~solver.sleep", "solver.sleep=2")
    assert "unknown key solver.sleep" in refusal(plan_of, project, *TOY, *overrides)


def test_the_command_line_follows_an_experiment(project):
    own = "['+solver.x=1,2', '+solver.d={a:1,b:2}', '~solver.log']"
    project.write("conf/experiment/mine.yaml", f"generator: toy\nsolvers: [toy]\noverrides: {own}\n")
    (config,) = planned(project, "experiment=mine", "+solver.x=3", "solver.d={b:5}", "solver.log=here")
    assert [config["solver"][key] for key in ("x", "d", "log")] == [3, {"a": 1, "b": 5}, "here"]


def test_a_group_goes_to_the_solvers_that_have_it(project):
    project.write("conf/solver/stepped.yaml", "defaults:\n  - step: ???\n_target_: toy.solve\n")
    project.write("conf/solver/step/1.0.yaml", "size: 1\n")
    project.write("conf/solver/step/large.yaml", "size: 9\n")
    configs = planned(project, "generator=toy", "solver=stepped,toy", "solver/step=1.0,large")
    assert settings(configs, "step") == [{"size": 1}, {"size": 9}, None]
    assert "none of the chosen files has the group solver/step" in refusal(
        plan_of, project, *TOY, "solver/step=large"
    )
    assert "You must specify 'solver/step'" in refusal(plan_of, project, "generator=toy", "solver=stepped")


def test_an_experiment_inherits_choices_sweeps_zip_and_tables(project):
    project.write(
        "conf/experiment/base.yaml",
        GLOBAL + "defaults: [{override /generator: toy}, {override /solver: toy}]\n"
        "runs: 2\nzip: [seed, generator.m]\ntables: [yanev]\n"
        "hydra: {sweeper: {params: {seed: 'range(0,${runs})', generator.m: '3,4', solver.sleep: '1,2'}}}\n",
    )
    project.write(
        "conf/experiment/child.yaml",
        GLOBAL + "defaults: [base, {override /solver: twin}, _self_]\n"
        "hydra: {sweeper: {params: {solver.sleep: 5}}}\n",
    )

    def tasks(*overrides):
        configs = planned(project, "experiment=child", *overrides)
        return [(c["name"], c["seed"], c["generator"]["m"], c["solver"]["sleep"]) for c in configs]

    assert tasks() == [("twin", 0, 3, 5), ("twin", 1, 4, 5)]
    assert tasks("solver=toy", "runs=1", "generator.m=8") == [("toy", 0, 8, 5)]
    assert plan_of(project, "experiment=child").tables == ["yanev"]
    assert "solvers: twin" in project.command("list", "child", "-cd", "conf").stdout
    project.write("conf/experiment/mixed.yaml", GLOBAL + "defaults: [yanev]\n")
    assert "blocks do not mix" in refusal(plan_of, project, "experiment=mixed")
    project.write("conf/experiment/base.yaml", GLOBAL + "seed: [1\n")
    assert "base.yaml, line 3" in refusal(plan_of, project, "experiment=child")


def test_an_experiment_may_sweep_a_group_that_must_be_chosen(project):
    project.write("conf/solver/stepped.yaml", "defaults:\n  - step: ???\n_target_: toy.solve\n")
    for size in (1, 2):
        project.write(f"conf/solver/step/by{size}.yaml", f"size: {size}\n")
    project.write(
        "conf/experiment/steps.yaml",
        GLOBAL + "defaults: [{override /solver: stepped}]\n"
        "hydra: {sweeper: {params: {solver/step: glob(*)}}}\n",
    )
    assert settings(planned(project, "experiment=steps"), "step") == [{"size": 1}, {"size": 2}]


def test_the_clock_is_read_once_a_run(project):
    overrides = (*TOY, "generator.m=1,2", "out=${now:%S.%f}", "solver.log=${now:%S.%f}")
    plan = plan_of(project, *overrides)
    assert settings(configs_of(plan), "log") == [str(plan.settings.out)] * 2
    time.sleep(0.001)
    assert plan_of(project, *overrides).settings.out != plan.settings.out


def test_a_resolver_may_read_the_seed_without_naming_it(project):
    OmegaConf.register_new_resolver("tenfold", lambda _root_: 10 * _root_.seed)
    try:
        assert settings(planned(project, *TOY, "seed=1,2", "solver.sleep=${tenfold:}"), "sleep") == [10, 20]
    finally:
        OmegaConf.clear_resolver("tenfold")


def test_planning_inside_a_hydra_program_leaves_it_as_it_was(project, monkeypatch):
    project.write("app/config.yaml", "theirs: 1\n")
    store = ConfigStore.instance()
    with initialize_config_dir(str(project.folder / "app"), version_base="1.2"):
        with monkeypatch.context() as patch:
            patch.setattr(store, "repo", dict(store.repo))
            store.store("config", {"defaults": ["_self_"]})
            stored = dict(store.repo)
            assert len(planned(project, *TOY)) == 1
            assert store.repo == stored
        assert compose("config") == {"theirs": 1} and str(version.getbase()) == "1.2"
