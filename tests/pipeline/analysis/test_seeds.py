"""Settings that only pass the seed on make no settings of their own."""

import pytest

from tests.pipeline.analysis.reading import parsed, table, values
from tests.pipeline.analysis.studies import row, write_record, write_study

SEEDS = "seed=range(0,4)"


@pytest.mark.parametrize(
    ("settings", "sweep"),
    [
        ("state: ${seed}\nw: 0", "solver.w=0,1"),
        ("model:\n  init:\n    seed: ${seed}\n  w: 0", "solver.model.w=0,1"),
        ("w: 0\nflags: [--seed, '${seed}', '${solver.w}']", "solver.w=0,1"),
        ("w: 0\nlog: run_${solver.w}_${seed}.txt", "solver.w=0,1"),
        ("log: x", "solver.log='a${seed}','b${seed}'"),
    ],
)
def test_a_solvers_seed_is_pooled_wherever_it_stands(inline_project, settings, sweep):
    inline_project.solver("a", settings=settings)
    inline_project.execute("solver=a", sweep, SEEDS)
    assert len(set(inline_project.column("setting_id"))) == 2
    study = inline_project.folder / "study"
    assert values(table(study), "total") == [4, 4]
    assert values(parsed("rank", study), "instances") == [4, 4]


def test_a_generators_seed_is_pooled_too(inline_project):
    inline_project.solver("a")
    inline_project.execute("solver=a", "+generator.noise.state=${seed}", SEEDS)
    assert values(table(inline_project.folder / "study"), "total") == [4]


def test_a_setting_that_is_named_or_swept_keeps_its_values(inline_project):
    inline_project.solver("a", settings="model:\n  seed: ${seed}")
    inline_project.execute("solver=a", SEEDS)
    found = table(inline_project.folder / "study", "--rows", "solver.model.seed")
    assert values(found, "solver.model.seed") == [0, 1, 2, 3]
    inline_project.execute("solver=a", "seed=0,1", "solver.model.seed=0,1", "out=swept")
    assert values(table(inline_project.folder / "swept"), "solver.model.seed", "total") == [(0, 2), (1, 2)]


def test_a_race_drops_a_setting_with_all_of_its_seeds(inline_project):
    inline_project.solver("a", "k['w']", settings="w: 0\nmodel:\n  seed: ${seed}")
    inline_project.execute("solver=a", "solver.w=1,2", "seed=range(0,30)", "race=objective")
    first, second = parsed("rank", inline_project.folder / "study").rows
    assert (first["solver.w"], first["dropped after"]) == (1, None)
    assert 1 < second["dropped after"] == second["instances"] < 30


def test_a_stored_study_pools_although_each_seed_has_its_own_setting_id(tmp_path):
    rows = [row("a", seed, solver_params={"model": {"seed": seed}, "log": f"0_{seed}"}) for seed in range(3)]
    first = {"seed": 0, "solver": {"_target_": "a.solve", "model": {"seed": 0}, "log": "0_0"}}
    study = write_record(write_study(tmp_path, rows), config={"grids": [{"first": first, "sweep": {}}]})
    assert values(table(study), "total") == [3]
