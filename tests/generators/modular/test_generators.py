import json

import numpy as np
import pytest

from generators.modular.file import read
from generators.modular.random import near_rank_one, uniform
from solvers import InputError
from tests.support import ROOT, optsweep

HEADER = "part,cost,pump,fan\n"


def read_text(tmp_path, text):
    (tmp_path / "design.csv").write_text(text)
    return read(path=str(tmp_path / "design.csv"))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "bolt,0.2,12,4\nseal,1.5,2,0\ndemand,,3000,120\n",
        "Kit\n\nCost;Part;pump;fan\n;Demand;3.000;120\n0,2;bolt;12;4\n1,5;seal;2;\n",
    ],
)
def test_a_file_is_read(tmp_path, text):
    problem = read_text(tmp_path, text)
    assert (problem.parts, problem.applications) == (("bolt", "seal"), ("pump", "fan"))
    assert problem.requirement.tolist() == [[12, 4], [2, 0]]
    assert (problem.cost.tolist(), problem.demand.tolist()) == ([0.2, 1.5], [3000, 120])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "bolt,1,2,3\n", "no row is named demand"),
        (HEADER + "demand,,2,3\n", "no parts"),
        (HEADER + "bolt,1,2,3\ndemand,,2,3\nDemand,,2,3\n", "line 4, column 'part': line 3 is already"),
        (HEADER + "bolt,1,2,3\ndemand,5,2,3\n", "line 3, column 'cost': '5' is out of place"),
        (
            HEADER + "bolt,,2,3\ndemand,,2,3\n",
            "line 2, column 'cost': the empty cell must be a positive cost",
        ),
        (HEADER + "bolt,1,2,-3\ndemand,,2,3\n", "line 2, column 'fan': '-3' is a negative requirement"),
        (HEADER + "bolt,1,nan,3\ndemand,,2,3\n", "line 2, column 'pump': 'nan' is not a number"),
        (HEADER + "bolt,1,2,3\ndemand,,0,3\n", "line 3, column 'pump': '0' must be a positive demand"),
        (HEADER + "bolt,1e99,2,3\ndemand,,1,3\n", "design.csv: cost.*change its unit"),
        ("part,cost\nbolt,1\ndemand,\n", "a column for each application"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, text)


@pytest.mark.parametrize("generate", [uniform, near_rank_one])
def test_random_problems_follow_the_seed_and_the_memory_limit(generate):
    first, again, other = (generate(m=3, n=5, seed=seed).requirement for seed in (1, 1, 2))
    assert first.shape == (3, 5) and (first == again).all() and (first != other).all()
    with pytest.raises(InputError, match=r"limits\.memory_mb"):
        generate(m=10**9, n=10**9, seed=0)


def test_noise_is_the_departure_from_rank_one():
    assert np.linalg.matrix_rank(near_rank_one(noise=0, seed=0).requirement) == 1
    first, second = np.linalg.svd(near_rank_one(noise=0.01, seed=0).requirement, compute_uv=False)[:2]
    assert 1e-4 < second / first < 0.01


@pytest.mark.slow
def test_the_command_solves_the_sample():
    done = optsweep("solve", "modular", ROOT / "examples/data/modular.csv", "--json")
    answer = json.loads(done.stdout)
    assert answer["status"] == "optimal" and answer["objective"] == pytest.approx(177770)
    assert "cam lock" in done.stdout and "wardrobe" in done.stdout
