import gzip
import json

import numpy as np
import pytest

from generators.piecewise import file, fit, nonsmooth
from generators.piecewise.random import generate
from solvers import InputError
from tests.solvers.piecewise.test_solvers import every_solver, proved
from tests.support import DATA, ROOT, needs_data, optsweep

FORMS = "b,x,y\n1.5,2,-3\n4,0.25,6\n"
OBSERVATIONS = "u,v,w\n1.5,2,3\n4,0.25,6\n7,8,10\n"


@pytest.mark.parametrize(
    "variant",
    [
        lambda text: text,
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace("b", " B "),
        lambda text: "Our data\n\n" + text,
        lambda text: gzip.compress(text.encode()),
        lambda text: "".join(f"{at or ''},{line}\n" for at, line in enumerate(text.split())),
        lambda text: "".join(f"{at or 'rownames'},{line}\n" for at, line in enumerate(text.split())),
        lambda text: "".join(f"{at or 'Obs'},{line}\n" for at, line in enumerate(text.split())),
        lambda text: "".join(f"town{at},{line}\n" for at, line in enumerate(text.split())),
    ],
)
def test_files_as_people_save_them(saved, variant):
    path = saved(variant(FORMS))
    forms = file.read(path=path, lower=[0, 1], upper=9)
    assert file.detect(path) == "piecewise_file"
    assert (forms.a.tolist(), forms.b.tolist(), forms.names) == ([[2, -3], [0.25, 6]], [1.5, 4], ("x", "y"))
    assert (forms.lower.tolist(), forms.upper.tolist()) == ([0, 1], [9, 9])

    path = saved(variant(OBSERVATIONS))
    observed = fit.read(path=path)
    assert file.detect(path) == "piecewise_fit"
    assert (observed.data.tolist(), observed.response.tolist()) == ([[1.5, 2], [4, 0.25], [7, 8]], [3, 6, 10])
    assert (observed.names, observed.response_name) == (("u", "v"), "w")


def test_a_regressor_named_b_does_not_make_forms(saved):
    assert file.detect(saved("a,b,y\n1,2,3\n4,5,7\n")) == "piecewise_fit"
    with pytest.raises(InputError, match="add generator=piecewise_file or generator=piecewise_fit"):
        file.detect(saved("x,y,b\n1,2,3\n4,5,7\n"))


@pytest.mark.parametrize("header", ["x", "year", "NO"])
def test_a_first_column_of_measurements_is_a_regressor(saved, header):
    last = 9 if header == "NO" else 3
    assert fit.read(path=saved(f"{header},y\n1,5\n2,7\n{last},8\n")).names == (header,)


def test_response_and_columns_choose(saved):
    problem = fit.read(path=saved(OBSERVATIONS), response="U", columns=["w"], norm="l1")
    assert (problem.response.tolist(), problem.names, problem.norm) == ([1.5, 4, 7], ("w",), "l1")


@pytest.mark.parametrize(
    ("read", "content", "settings", "message"),
    [
        (file.read, FORMS, {"lower": 2, "upper": 1}, "input.csv: lower.0. = 2 is above"),
        (file.read, FORMS, {"upper": float("inf")}, "upper must be"),
        (file.read, FORMS, {"upper": [1, 2, 3]}, "one number or 2"),
        (file.read, "b,x\n1,nan\n", {}, "line 2"),
        (file.read, "b,x\n1,\n2,3\n", {}, "line 2"),
        (file.read, "b\n1\n", {}, "no variable"),
        (file.read, OBSERVATIONS, {}, "input.csv.*b"),
        (file.read, "1000000000 " * 200, {}, "TR48"),
        (file.read, "name,n,function,value_at_start\nMAXQ,20,f,400\n", {}, "line 2.*not one of"),
        (file.read, "name,n,function,value_at_start\nMAXL,20,f,400\n", {}, "MAXL is 20"),
        (file.read, "name,n,function,value_at_start\nMAXL,1000000000,f,1\n", {}, "past the limit"),
        (fit.read, OBSERVATIONS, {"response": "z"}, "input.csv.*z"),
        (fit.read, OBSERVATIONS, {"columns": ["w"]}, "response cannot also"),
        (fit.read, OBSERVATIONS, {"columns": ["u", "u"]}, "twice"),
        (fit.read, "1,2\n3,4\n5,7\n", {}, "header"),
        (fit.read, "kind,x,y\np,1,2\np,2,3\nq,3,5\n", {}, "kind.*generator.columns"),
        (fit.read, "mass,x,y\n1 kg,1,2\n2 kg,2,3\n4 kg,3,5\n", {}, "mass"),
        (fit.read, "x,y\n1,2\n2,\n3,5\n", {}, "line 3"),
    ],
)
def test_bad_files_are_refused(saved, read, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(path=saved(content), **settings)


@pytest.mark.parametrize("kind", ["uniform", "normal", "polynomial"])
def test_random_problems_depend_on_the_seed_alone(kind):
    first, again, other = (generate(seed=seed, m=7, n=3, kind=kind) for seed in (1, 1, 2))
    assert first.a.shape == (7, 3)
    assert np.array_equal(first.b, again.b) and not np.array_equal(first.b, other.b)


def test_a_huge_matrix_is_refused():
    with pytest.raises(InputError, match="past the limit"):
        generate(seed=0, m=10**12, n=100)


@pytest.mark.parametrize(("function", "value"), [("maxl", 20), ("goffin", 1225), ("mxhilb", 4.499205338)])
def test_the_published_value_at_the_standard_start(function, value):
    problem = nonsmooth.generate(function=function)
    assert problem.evaluate({"x": (problem.lower + problem.upper) / 2}) == pytest.approx(value)


@needs_data
@every_solver
def test_tr48(solver):
    problem = file.read(path=str(DATA / "pwl/test19.dat"))
    assert problem.evaluate({"x": np.zeros(48)}) == -464816
    result = solver.solve(problem)
    assert proved(problem, result) == pytest.approx(-638565, rel=result.tolerance)


@needs_data
def test_the_list_of_test_functions():
    problems = file.read(path=str(DATA / "pwl/luksan_vlcek.csv"))
    assert {name: problem.n for name, problem in problems.items()} == {"MAXL": 20, "Goffin": 50, "MXHILB": 50}


@needs_data
@every_solver
@pytest.mark.parametrize(
    ("norm", "optimum", "coefficients"),
    [
        ("linf", 4.74362061, [-27.175494, 0.576793, 1.858450, -0.336543]),
        ("l1", 42.08115942, [-39.689855, 0.831884, 0.573913, -0.060870]),
    ],
)
def test_stackloss(solver, norm, optimum, coefficients):
    problem = fit.read(path=str(DATA / "regression/stackloss.csv"), norm=norm)
    result = solver.solve(problem, tolerance=1e-10)
    assert proved(problem, result) == pytest.approx(optimum, abs=1e-8)
    described = problem.describe(result.solution)
    assert list(described["coefficients"]) == ["Air.Flow", "Water.Temp", "Acid.Conc."]
    found = [described["intercept"], *described["coefficients"].values()]
    assert found == pytest.approx(coefficients, abs=2e-6)


@pytest.mark.parametrize(
    ("name", "part", "names"),
    [
        ("piecewise.csv", "variables", ["price", "advertising"]),
        ("piecewise_fit.csv", "coefficients", ["distance_km", "stops"]),
    ],
)
@pytest.mark.slow
def test_the_command_tells_the_samples_apart(name, part, names):
    answer = json.loads(optsweep("solve", "piecewise", ROOT / "examples/data" / name, "--json").stdout)
    assert answer["status"] == "optimal" and list(answer["solution"][part]) == names
