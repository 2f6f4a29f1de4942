import json
import shutil

import pytest

from tests.support import DATA, ROOT, needs_data

SAMPLES = ROOT / "examples" / "data"
COSTS = "site,opening_cost,Ann,Bob\nnorth,4,1,9\nsouth,5,8,2\nwest,50,0,0\n"


@pytest.mark.parametrize(
    "name",
    [
        "location.csv", "modular.csv", "piecewise.csv", "piecewise_fit.csv", "unification.csv",
        "plans_knapsack.csv", "plans_location.txt", "plans_tour.tsp",
    ],
)  # fmt: skip
@pytest.mark.slow
def test_each_sample_is_solved_to_optimality(project, name):
    family = name.partition(".")[0].partition("_")[0]
    answer = json.loads(project.command("solve", family, SAMPLES / name, "--json").stdout)
    assert (answer["status"], answer["verified"], answer["problem"]) == ("optimal", True, family)
    assert answer["bound"] == pytest.approx(answer["objective"], rel=1e-6) and answer["solution"]


def test_the_answer_is_in_the_files_own_names_whatever_the_file_is_called(project):
    path = project.write("my costs, [2] ${x}*.csv", COSTS)
    lines = [line.split() for line in project.command("solve", "location", path).stdout.splitlines()]
    assert ["status:", "optimal", "(proved)"] in lines and [
        "objective:",
        "12",
        "(minimised,",
        "checked)",
    ] in lines
    assert ["north", "4", "1", "Ann"] in lines and ["south", "5", "2", "Bob"] in lines
    answer = json.loads(project.command("solve", "location", "--json", path, "solver=location_highs").stdout)
    assert (answer["solver"], answer["objective"]) == ("location_highs", 12)


def test_bad_input(project):
    shutil.copy(SAMPLES / "plans_redundancy.csv", project.folder)
    project.write("costs.csv", COSTS)
    for arguments, message in [
        (("locaton", "costs.csv"), "did you mean location?"),
        (("location", "none.csv"), "none.csv: no such file"),
        (("modular", "costs.csv"), "costs.csv"),
        (("location", "costs.csv", "solver=modular_forest"), "cannot solve location problems"),
        (("location", "costs.csv", "solver.tolerance=0,1"), "runs one solver once"),
        (("plans", "plans_redundancy.csv"), "generator.budgets"),
    ]:
        done = project.command("solve", *arguments, "--json", code=2)
        assert message in done.stderr and done.stderr.count("\n") == 1 and done.stdout == ""


@needs_data
def test_a_file_of_several_problems(project):
    answer = json.loads(
        project.command("solve", "plans", DATA / "knapsack" / "orlib" / "mknap1.txt", "--json").stdout
    )
    assert answer["status"] == "optimal"
    optima = [3800, 8706.1, 4015, 6120, 12400, 10618, 16537]
    assert [problem["objective"] for problem in answer["problems"]] == pytest.approx(optima)


def test_a_terminal_without_the_files_letters(project):
    path = project.write("costs.csv", COSTS.replace("north", "Łódź"))
    shown = project.command("solve", "location", path, env={"PYTHONIOENCODING": "ascii"}).stdout
    assert "\\u0141\\xf3d\\u017a" in shown
