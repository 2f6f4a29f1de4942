"""An LP file is read as the model that its writer meant, or refused."""

import re
import shutil
import subprocess

import highspy
import pytest

from generators import misreadings
from generators.model.file import read
from solvers import InputError
from solvers.hosting import collect_notes
from solvers.model import write_mps
from tests.generators.model.test_file import numbers
from tests.solvers.model.models import adapter, changed, mixed

GUROBI = "\\ Model flow\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
FLOW = "Minimize\n  3 ship_A-B + 5 ship_A-C\nSubject To\n to-A: ship_A-B + ship_A-C >= 10\nBounds\nEnd\n"
SETTING = r"generator\.format=gurobi_lp or generator\.format=cplex_lp"
WITH_SIGNS = ["ship_A-B", "a+b", "y-z", "y-1", "d+", "d-", "a->b", "x(a-b)", "x[a-b]", "route-1a", "w1e-2"]
LIKE_TERMS = ["3y", "1st", "2e1y", "-y", ".a", "12"]
OTHERS = ["y*z", "y^2", "y:z", "y<z", "y=z", "y\\z", "y z", "y/2", "y;", "inf", "free", "bin", "e1"]


def model(objective="x + 2 y", rows="c: x + y >= 2", rest=""):
    return f"Minimize\n obj: {objective}\nSubject To\n {rows}\n{rest}End\n"


def written_by(writer, name, path):
    """Write: minimise 3 NAME + y + 2 z subject to NAME + y - z >= 2 and z + NAME <= 9, with NAME whole."""
    adapter(writer)
    if writer == "gurobi":
        made = pytest.importorskip("gurobipy").Model()
        x, y, z = made.addVar(0, 4, 3, "I", name), made.addVar(obj=1, name="y"), made.addVar(obj=2, name="z")
        add, write = made.addConstr, made.write
    elif writer == "scip":
        made = pytest.importorskip("pyscipopt").Model()
        x, y, z = made.addVar(name, "I", 0, 4, 3), made.addVar("y", obj=1), made.addVar("z", obj=2)
        add, write = made.addCons, made.writeProblem
    else:
        made = highspy.Highs()
        x = made.addIntegral(0, 4, 3, name=name)
        y, z = made.addVariable(obj=1, name="y"), made.addVariable(obj=2, name="z")
        add, write = made.addConstr, made.writeModel
    add(x + y - z >= 2)
    add(z + x <= 9)
    write(str(path))
    return str(path)


def is_that_model(problem):
    found = numbers(problem)
    keys = ("cost", "matrix", "row_lower", "upper", "integer", "offset")
    inf = float("inf")
    expected = [[3, 1, 2], [[1, 1, -1], [1, 0, 1]], [2, -inf], [4, inf, inf], [True, False, False], 0]
    return [found[key] for key in keys] == expected


@pytest.mark.parametrize("writer", ["gurobi", "scip", "highs"])
def test_any_name_that_a_solver_writes_comes_back_or_is_refused(tmp_path, writer):
    refused = set()
    for name in WITH_SIGNS + LIKE_TERMS + OTHERS:
        try:
            assert is_that_model(read(path=written_by(writer, name, tmp_path / "m.lp"))), name
        except InputError:
            # HiGHS 1.11 does not replace such a name, and its file does not say how to read it.
            if writer != "highs" or name not in (tmp_path / "m.lp").read_text():
                refused.add(name)
    assert refused.isdisjoint(WITH_SIGNS)


@pytest.mark.parametrize("name", WITH_SIGNS + LIKE_TERMS[:-1])
def test_without_its_comment_gurobis_file_needs_the_setting(tmp_path, saved, name):
    written_by("gurobi", name, path := tmp_path / "m.lp")
    bare = saved(re.sub(r"\\.*\n", "", path.read_text()))
    problem = read(path=bare, format="gurobi_lp")
    assert is_that_model(problem) and problem.column_names[0] == name
    if name != "x[a-b]":
        with pytest.raises(InputError):
            read(path=bare)


def test_hyphens_in_names(saved):
    with collect_notes() as notes:
        problem = read(path=saved(GUROBI + FLOW))
    assert (problem.column_names, problem.row_names) == (("ship_A-B", "ship_A-C"), ("to-A",))
    assert problem.cost.tolist() == [3, 5] and "as Gurobi reads them" in notes.read_as[0]
    for format in None, "lp":
        with pytest.raises(InputError, match=f"line 2: 'ship_A-B' .*{SETTING}"):
            read(path=saved(FLOW), format=format)
    assert read(path=saved(GUROBI + FLOW), format="cplex_lp").cost.tolist() == [8, -1, -1]


@pytest.mark.parametrize(
    ("objective", "row"),
    [
        ("3x+2y", "x-y>=2"),
        ("3 x+2 y", "x-y >= 2"),
        ("3 x + 2 y", "x-y >= 2"),
        ("3x + 2y", "x- y >= 2"),
        ("3x + 2y", "x + y-2y >= 2"),
        ("3 x + 2 y", "x -y >= 2"),
    ],
)
def test_a_difference_without_spaces_is_still_a_difference(saved, objective, row):
    problem = read(path=saved(model(objective, f"c-1: {row}")))
    assert (problem.cost.tolist(), problem.matrix.toarray().tolist()) == ([3, 2], [[1, -1]])


@pytest.mark.parametrize("space", [" ", "\n "])
def test_no_sign_between_two_terms_may_be_left_out(saved, space):
    text = model(
        "3 x + y - 2 z + [ x^2 + 2 x * y ] / 2 + [ z^2 ] / 2 + 4 x + 7",
        "x + 2 y - z >= 2\n 1 <= x + 3 y - z <= 8\n 1 <= z + x\n d: z - y = 0",
    )
    assert read(path=saved(text)).m == 4
    for sign in re.finditer(" [+-] ", text):
        with pytest.raises(InputError, match=r"line \d"):
            read(path=saved(text[: sign.start()] + space + text[sign.end() :]))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (model("x + 2 y;"), "line 2: 'y;' would be the name"),
        (model("x/2 + y"), "line 2: 'x/2' would be the name"),
        (model(rows="c: 2(x+y) >= 2"), r"line 4: '\(x' would be the name"),
        (model(rows="c: x−y >= 2"), "line 4: 'x−y' would be the name"),
        (model(rest="General\n x\nBinarys\n y\n"), "line 7: 'Binarys' is neither"),
        (model(rest="General\n x\nFree\n y\n"), "line 7: 'Free' is neither"),
        (model(rest="Semi continuous\n y\n"), "line 5: 'continuous' is neither"),
        (model(rest="Bounds\n x <= 2\n x free\n"), "line 7: 'x' has an upper bound and is then called free"),
        (model(rest="General\n x,y\n"), "line 6: .*by spaces"),
        ("\\* a *\\\nMinimize\nOBJ: 1st + y\nSubject To\n_C1: 1st + y >= 2\nEnd\n", f"line 3: .*{SETTING}"),
        ("g3 1 1 0\n 2 1 1 0 0\n", "line 1: .*no format that is known.*MPS.*LP"),
    ],
)
def test_what_would_be_another_model_is_refused(saved, text, reason):
    with pytest.raises(InputError, match=reason):
        read(path=saved(text))


def test_a_column_of_pulp_may_bear_a_keywords_name(saved):
    text = "\\* a *\\\nMinimize\nOBJ: bin + y\nSubject To\n_C1: bin + y >= 2\nGenerals\nbin\ny\nEnd\n"
    found = numbers(read(path=saved(text)))
    assert (found["integer"], found["upper"]) == ([True, True], [float("inf")] * 2)


def test_a_constraint_that_scip_writes_as_a_comment_is_missed(tmp_path):
    write_mps(changed(mixed(0), lower=2, upper=9, semicontinuous=True), source := tmp_path / "m.mps")
    made = pytest.importorskip("pyscipopt").Model()
    made.readProblem(str(source))
    made.writeProblem(target := str(tmp_path / "m.lp"))
    with pytest.raises(InputError, match="only as a comment"):
        read(path=target)


def test_the_constant_that_glpk_writes_as_a_comment_is_reported(saved):
    with collect_notes() as notes:
        assert read(path=saved(model("x + y\n\\* constant term = 7 *\\"))).offset == 0
    assert "constant 7" in notes.left_out[0]


@pytest.mark.skipif(not shutil.which("cbc"), reason="cbc is not installed")
@pytest.mark.parametrize("kind", ["lp", "ip"])
def test_the_files_of_cbc_keep_the_optimum(tmp_path, kind):
    solve = adapter("highs").solve
    for seed in range(4):
        write_mps(problem := mixed(seed, kind), tmp_path / "m.mps")
        subprocess.run(["cbc", "m.mps", "-presolve", "off", "-export", "m.lp"], cwd=tmp_path, check=True)
        found = solve(read(path=str(tmp_path / "m.lp"))).objective
        assert problem.sign * found + problem.offset == pytest.approx(solve(problem).objective, abs=1e-6)


def test_only_the_files_that_were_misread_run_again(saved):
    assert misreadings.model(saved(GUROBI + FLOW)) and misreadings.model(saved(FLOW))
    for text in GUROBI + model(), GUROBI + model("x + y[a-b]", "c-1: x >= 1"), model("x-y"), "NAME\n":
        assert not misreadings.model(saved(text))
