import gzip
import math

import numpy as np
import pytest

from generators.location import euclidean, uniform
from generators.location.file import read
from solvers import InputError
from tests.support import ROOT

OPENING, SERVICE = [10, 20.5], [[1, 2, 3], [4, 5, 6]]
TABLE = "site,opening_cost,a,b,c\nN,10,1,2,3\nS,20.5,4,5,6\n"
OR_LIBRARY = "2 3\ncapacity 10.\n50 20.5\n7\n1 4\n8\n2 5\n9\n3 6\n"
SIMPLE = "FILE: two sites\n2 3 0 \n1 10 1 2 3\n2 20.5 4 5 6\n"


def load(tmp_path, content):
    path = tmp_path / "instance"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path=str(path))


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-16"),
        "2024 depots\r\n\r\n"
        + TABLE.replace(",", ";").replace(".", ",").replace("opening_cost", "Opening Cost"),
        OR_LIBRARY,
        " ".join(OR_LIBRARY.split()),
        OR_LIBRARY.replace("\n", " ", 1).replace("capacity ", "capacity\n"),
        SIMPLE,
        SIMPLE.split("\n", 1)[1].replace("\n", "\r\n"),
        gzip.compress(SIMPLE.encode(), mtime=0),
    ],
)
def test_every_layout_gives_the_same_problem(tmp_path, content):
    problem = load(tmp_path, content)
    assert (problem.opening_cost.tolist(), problem.service_cost.tolist()) == (OPENING, SERVICE)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (TABLE.replace(",5,", ",nan,"), "line 3, column 'b'"),
        (TABLE.replace("10", "-10"), "line 2.*negative"),
        (TABLE.replace("S,", "N,"), "also on line 2"),
        (TABLE.replace(",a,", ",Capacity,"), "no capacities"),
        (TABLE.replace("opening_cost", "rent"), "opening_cost"),
        ("site,opening_cost\nN,1\n", "no customer"),
        (OR_LIBRARY[:-3], "cut short"),
        (OR_LIBRARY + "1\n", "line 10.*should end"),
        (OR_LIBRARY.replace("2 5", "2 NaN"), "line 7.*not a finite number"),
        (OR_LIBRARY.replace("10.", "-1"), "opening cost of site 1"),
        (SIMPLE[:-4], "cut short"),
        (SIMPLE.replace("\n2 20.5", "\n3 20.5"), "line 4.*site 2 should start"),
        ("-2 3\n", "number of sites"),
        ("1000000000 1000000000\n1 2\n", "cut short"),
        ("FILE: x\n1000000000 5 0\n1 2\n", "cut short"),
        ("4 3 2\n1 2 30\n2 3 46\n3 4 1\n", "p-median"),
        ("2 4\n9 10\n9 20\n1 2 3 4\n5 6 7 8\n8 7 6 5\n", "capacitated layout"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, content, reason):
    with pytest.raises(InputError, match=f"instance.*{reason}"):
        load(tmp_path, content)


def test_the_sample_has_names_and_forbidden_links():
    problem = read(path=str(ROOT / "examples" / "data" / "location.csv"))
    assert (problem.site_names[0], problem.customer_names[5]) == ("Harbour", "School")
    assert problem.service_cost[0, 5] == math.inf


def test_uniform_costs():
    problem = uniform.generate(m=60, n=50, dear_share=0.5, seed=4)
    assert np.count_nonzero(problem.service_cost == 10_000) == 1500
    assert set(problem.service_cost.ravel()) == {*range(101), 10_000}
    assert problem.opening_cost.max() <= 100


@pytest.mark.parametrize("generate", [uniform.generate, euclidean.generate])
def test_the_seed_decides_and_sizes_are_checked(generate):
    first, again, other = (generate(m=3, n=4, seed=seed).service_cost for seed in (1, 1, 2))
    assert first.shape == (3, 4) and np.array_equal(first, again) and not np.array_equal(first, other)
    for m, reason in (-1, "m must be"), (10**9, "needs"):
        with pytest.raises(InputError, match=reason):
            generate(m=m, n=10**6)
