"""After an upgrade, the rows of a file that was read right stay."""

import pytest

from generators import misreadings
from tests.support import ROOT

SAMPLES = {
    "location": "location.csv",
    "modular": "modular.csv",
    "piecewise": "piecewise.csv",
    "knapsack": "plans_knapsack.csv",
    "knapsack_by_item": "plans_knapsack.csv",
    "model": "model.lp",
    "capacitated": "plans_location.txt",
}


@pytest.mark.parametrize("reader", SAMPLES)
def test_the_samples_were_read_right(reader):
    assert not getattr(misreadings, reader)(str(ROOT / "examples" / "data" / SAMPLES[reader]))


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        ("location", "site,opening_cost,a,latitude\nx,1,2,50.1\ny,2,1,50.2\n"),
        ("location", "id,site,opening_cost,a\n7,x,1,2\n9,y,2,1\n"),
        ("location", "site,opening_cost,a\nx,1,2\n#y,2,1\nz,3,3\n"),
        ("knapsack_by_item", "4 2 0\n9 1 2\n8 2 1\n7 3 3\n6 1 1\n5 5\n"),
        ("capacitated", "2 4\n50 10\n50 20\n5 6 7 8\n1 2 3 4\n4 3 2 1\n"),
    ],
)
def test_what_was_misread(tmp_path, reader, text):
    (tmp_path / "file.txt").write_text(text)
    assert getattr(misreadings, reader)(str(tmp_path / "file.txt"))
