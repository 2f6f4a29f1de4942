import pytest

from tests.pipeline.analysis.reading import command, parsed, values
from tests.pipeline.analysis.studies import row, write_study


def runs(factor=1.0, solver="fast", seeds=8, **columns):
    return [row(solver, seed, time_s=factor * (seed + 1), **columns) for seed in range(seeds)]


def compared(folder, before, after, *options):
    return parsed("compare", write_study(folder / "a", before), write_study(folder / "b", after), *options)


def test_the_ratio_is_paired_by_instance(tmp_path):
    after = [row(seed=seed, time_s=(seed + 1) / (2, 8)[seed % 2]) for seed in reversed(range(9))]
    found = compared(tmp_path, runs(), after)
    line = found.rows[0]
    assert (found.code, line["pairs"], line["speedup"], line["verdict"]) == (0, 8, pytest.approx(4), "faster")
    assert 2 < line["95% low"] < 4 < line["95% high"] < 8
    assert line["p"] == 2 / 2**8
    assert "Left out for want of a partner: 1 task of B." in found.notes


@pytest.mark.parametrize(
    ("after", "options", "code"),
    [
        (runs(1.0), [], 0),
        (runs(1.05), [], 0),
        (runs(1.5), [], 1),
        (runs(1.5), ["--threshold", "2"], 0),
        (runs(1.5), ["--time", "cpu_s"], 0),
        (runs(1.5, seeds=5), [], 0),
        ([row(seed=seed, time_s=(seed + 1) * (0.5, 3)[seed % 2]) for seed in range(8)], [], 0),
    ],
)
def test_only_a_sure_slowdown_past_the_threshold_fails(tmp_path, after, options, code):
    assert compared(tmp_path, runs(), after, *options).code == code


def feasible(objective, **columns):
    return {"status": "feasible", "objective": objective, **columns}


@pytest.mark.parametrize(
    ("before", "after", "changed", "code"),
    [
        ({}, {"status": "timeout"}, "status worse", 1),
        ({}, {"status": "feasible"}, "status worse", 1),
        ({"status": "timeout"}, {"status": "error"}, "status worse", 1),
        ({"status": "error"}, {}, "status better", 0),
        (feasible(100), feasible(101), "objective worse", 1),
        (feasible(100), feasible(99), "objective better", 0),
        (feasible(100, sense="max"), feasible(99, sense="max"), "objective worse", 1),
        ({}, {"objective": 100.005, "bound": 99.999}, "objective worse", 0),
        ({}, {"objective": 99}, "objective better", 1),  # A's proof was false.
    ],
)
def test_changes_of_status_and_objective(tmp_path, before, after, changed, code):
    found = compared(tmp_path, [*runs(), row(seed=50, **before)], [*runs(), row(seed=50, **after)])
    counts = {
        name: count for name, count in found.rows[0].items() if name.endswith(("better", "worse")) and count
    }
    assert (counts, found.code) == ({changed: 1}, code)
    assert sum("seed=50" in note for note in found.notes) == 1


def test_each_solver_and_setting_meets_its_own_past(tmp_path):
    def study(factor):
        return [
            *runs(1, "a", solver_params={"x": 1}),
            *runs(9 * factor, "a", solver_params={"x": 2}),
            *runs(3, "b"),
        ]

    found = compared(tmp_path, study(1) + runs(5, "gone"), study(2))
    expected = [("a", 1, 1), ("a", 2, pytest.approx(0.5)), ("b", None, 1)]
    assert (values(found, "solver", "solver.x", "speedup"), found.code) == (expected, 1)


def test_instances_pair_across_code_versions_and_checkouts(tmp_path):
    before = [row(file="x.txt", generator_params={"path": "/old/x.txt"}), row(file="y.txt")]
    after = [
        row(file="x.txt", generator_code="g@2", solver_code="s@2"),
        row(file="y.txt", file_sha256="edited"),
    ]
    found = compared(tmp_path, before, after)
    assert values(found, "pairs") == [1]
    assert any("code differs" in note for note in found.notes)


def test_two_solvers_or_settings_in_one_study(tmp_path):
    study = write_study(
        tmp_path,
        runs(6, "old") + runs(2, "new", solver_params={"x": 1}) + runs(3, "new", solver_params={"x": 2}),
    )
    found = parsed("compare", study, "--solvers", "old", "new")
    assert (values(found, "solver.x", "speedup"), found.code) == (
        [(1, pytest.approx(3)), (2, pytest.approx(2))],
        0,
    )
    found = parsed("compare", study, "-a", "solver.x=1", "-b", "solver.x=2", "--filter", "seed<7")
    assert (values(found, "pairs", "speedup"), found.code) == ([(7, pytest.approx(2 / 3))], 1)
    assert "the solvers are new, old" in command("compare", study, "--solvers", "old", "nwe").err


@pytest.mark.parametrize(("after", "message"), [([], "is empty"), (runs(m=3), "no instance in common")])
def test_nothing_to_compare_is_not_a_pass(tmp_path, after, message):
    result = command("compare", write_study(tmp_path / "a", runs()), write_study(tmp_path / "b", after))
    assert result.code == 2 and message in result.err
