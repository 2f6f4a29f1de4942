import re

import pytest

from pipeline.analysis.tables.layouts.loading import BUILT_IN, read_layout
from pipeline.analysis.tables.publishing import check_layouts
from solvers import InputError
from tests.pipeline.analysis.reading import command, laid_out, values
from tests.pipeline.analysis.studies import row, write_study
from tests.support import ROOT

RACE = """
rows: [m]
total: true
columns:
  - {value: speedup, filter: {solver: ours}, peer: {solver: peer}}
"""


def test_shipped_and_documented_layouts_are_valid(tmp_path):
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/reference/tables.md").read_text(), re.DOTALL)
    for place, text in enumerate(examples):
        (tmp_path / f"{place}.yaml").write_text(text)
    assert examples
    assert all(read_layout(path).columns for path in [*BUILT_IN.glob("*.yaml"), *tmp_path.iterdir()])


def test_printed_figures_stand_beside_ours(tmp_path):
    rows = [
        row("paper", m=m, solver_params={"full": full}, iterations=m, time_s=0.002)
        for m in (10, 20)
        for full in (False, True)
    ]
    study = write_study(tmp_path, [*rows, row("exact", time_s=7), row("other", problem="else")])
    layout = """
title: Beside
notes: [Only magnitudes compare.]
filter: {problem: toy}
rows: [m, {key: solver.full, label: FQR, names: {true: T, false: F}}]
columns:
  - {value: time_s, per: iterations, scale: 1e6, label: us, format: .1f, filter: {solver: paper}}
  - {printed: N}
  - {value: time_s, label: exact, filter: {solver: exact}}
  - reference
printed:
  - {m: 10, solver.full: true, N: "0.00"}
  - {m: 10, N: 5}
  - {m: 99, N: 6}
"""
    layout = layout.replace("  - reference", "  - {value: reference, filter: {solver: paper}}")
    found = laid_out(study, layout)
    assert (found.title, found.notes) == ("Beside", ["Only magnitudes compare."])
    assert values(found, "m", "FQR", "us", "N (paper)", "exact") == [
        (10, "T", pytest.approx(200), "0.00", 7),
        (10, "F", pytest.approx(200), 5, 7),
        (20, "T", pytest.approx(100), None, None),
        (20, "F", pytest.approx(100), None, None),
    ]
    assert "200.0" in command("table", study, "--layout", study / "layout.yaml").out


def test_a_column_of_the_instance_adds_no_line(tmp_path):
    rows = [row("a", solver_params={"x": 1}), row("b"), row("b", seed=1, objective=200)]
    layout = "rows: [m, solver.x]\ncolumns: [reference, {value: time_s, label: t, filter: {solver: a}}]"
    found = laid_out(write_study(tmp_path, rows), layout)
    assert values(found, "solver.x", "reference", "t") == [(1, 150, 1)]


def test_columns_may_set_generator_settings_side_by_side(tmp_path):
    rows = [row(generator_params={"rho": rho, "k": k}, time_s=k + rho) for rho in (0, 0.5) for k in (1, 2)]
    found = laid_out(
        write_study(tmp_path, rows), "across: generator.rho\ncolumns: [{value: time_s, label: t}]"
    )
    assert values(found, "generator.k", "t generator.rho=0", "t generator.rho=0.5") == [
        (1, 1, 1.5),
        (2, 2, 2.5),
    ]


def test_a_key_that_one_column_fixes_is_not_averaged_in_another(tmp_path):
    study = write_study(tmp_path, [row(m=m, time_s=m) for m in (1, 3)])
    found = laid_out(study, "columns: [time_s, {value: time_s, label: small, filter: {m: 1}}]")
    assert values(found, "generator.m", "time_s", "small") == [(1, 1, 1), (3, 3, 1)]


def test_speedup_is_the_geometric_mean_of_pairs(tmp_path):
    times = {(10, 0): (1, 2), (10, 1): (2, 16), (20, 0): (0.5, 16)}
    rows = [
        row(solver, seed, m=m, time_s=time)
        for (m, seed), pair in times.items()
        for solver, time in zip(("ours", "peer"), pair, strict=True)
    ]
    found = laid_out(write_study(tmp_path, [*rows, row("ours", 5, time_s=50), row("peer", 6, m=30)]), RACE)
    expected = [(10, pytest.approx(4), 2, 2), (20, pytest.approx(32), 32, 1), ("all", pytest.approx(8), 2, 3)]
    assert values(found, "m", "speedup", "worst", "pairs") == expected


@pytest.mark.parametrize(
    ("ours", "peer", "ratio", "marks"),
    [
        ({}, {"status": "timeout", "time_s": 65}, 30, ["peer_capped"]),
        ({}, {"status": "feasible", "time_s": 61}, 30, ["peer_capped"]),
        ({}, {"status": "feasible", "time_s": 8}, 4, ["peer_unproved"]),
        ({}, {"status": "error"}, None, ["failed"]),
        ({}, {"status": "out_of_memory"}, None, ["failed"]),
        ({"status": "feasible"}, {"time_s": 8}, 4, ["unproved"]),
        ({"status": "crashed"}, {"time_s": 6}, 0.1, ["unproved", "failed"]),
    ],
)
def test_speedup_marks(tmp_path, ours, peer, ratio, marks):
    found = laid_out(write_study(tmp_path, [row("ours", time_s=2, **ours), row("peer", **peer)]), RACE)
    assert (found.rows[0]["speedup"], found.rows[0]["marks"]["speedup"]) == (pytest.approx(ratio), marks)
    assert any("The peer peer gave no time" in note for note in found.notes) == (ratio is None)


def test_a_peer_of_two_settings_gives_two_ratios(tmp_path):
    rows = [row("ours"), *(row("peer", solver_params={"cuts": cuts}, time_s=cuts) for cuts in (3, 5))]
    found = laid_out(write_study(tmp_path, rows), RACE)
    assert values(found, "m", "solver.cuts", "worst") == [
        (10, 3, 3),
        (10, 5, 5),
        ("all", 3, 3),
        ("all", 5, 5),
    ]


def test_two_peers_give_two_ratios(tmp_path):
    study = write_study(tmp_path, [row("ours"), row("peer1", time_s=3), row("peer2", time_s=5)])
    layout = (
        RACE.replace("solver: peer", "solver: peer*").replace("[m]", "[m, solver]").replace("true", "false")
    )
    assert values(laid_out(study, layout), "solver", "peer solver", "worst") == [
        ("ours", "peer1", 3),
        ("ours", "peer2", 5),
    ]


def test_the_peer_may_be_another_setting_of_the_same_solver(tmp_path):
    rows = [row(limits={"threads": threads}, time_s=6 / threads) for threads in (1, 2, 3)]
    layout = """
rows: [limits.threads]
columns: [{value: speedup, filter: {limits.threads: ">1"}, peer: {limits.threads: 1}}]
"""
    assert values(laid_out(write_study(tmp_path, rows), layout), "limits.threads", "worst") == [
        (2, 2),
        (3, 3),
    ]


def test_sides_whose_limits_differ_from_set_to_set_still_pair_in_the_total(tmp_path):
    limits = {("ours", 10): 10, ("ours", 20): 120, ("peer", 10): 30, ("peer", 20): 20}
    rows = [row(solver, m=m, limits={"time_s": limit}) for (solver, m), limit in limits.items()]
    found = laid_out(write_study(tmp_path, rows), RACE)
    assert values(found, "m", "pairs") == [(10, 1), (20, 1), ("all", 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a mapping"),
        ("columns: [time_s", "line 1"),
        ("rows: [m]\nrows: [n]", "line 2: rows is given twice"),
        ("colums: [time_s]", "did you mean columns?"),
        ("rows: [m]", "at least one value"),
        ("columns: {value: time_s}", "must be a list"),
        ("columns: [{label: x}]", "has no value"),
        ("columns: [{value: time_s, label: No}]", "in quotes"),
        ("columns: [{value: time_s, format: '%.2f'}]", "not a number format"),
        ("columns: [{value: time_s, stat: average}]", "unknown statistic"),
        ("columns: [{value: time_s, scale: fast}]", "positive number"),
        ("columns: [{value: solved, stat: max}]", "unknown key stat"),
        ("columns: [{value: speedup, filter: {solver: a}}]", "and a peer"),
        ("columns: [time_s]\nfilter: {generator: {m: 1}}", "dot nested names"),
        ("columns: [time_s]\nfilter: [solver]", "must map names"),
        ("columns: [time_s]\nrows: [solvr.x]", "did you mean solver.x?"),
        ("columns: [time_s]\nnotes: [a: b]", "colon"),
        ("columns: [time_s, {printed: N}]", "no entry of printed has the figure N"),
        ("columns: [time_s, {printed: N}]\nprinted: [{m: 1, N: 2}]", "unknown key m"),
    ],
)
def test_a_bad_layout_is_refused_with_its_file(tmp_path, text, message):
    (tmp_path / "table").mkdir()
    (tmp_path / "table" / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        check_layouts(["default", "bad"], [tmp_path])
    assert "bad.yaml" in str(refusal.value) and "\n" not in str(refusal.value)
