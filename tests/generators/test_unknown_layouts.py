"""A file in a layout that no reader knows is told so. Only the start of a known layout is "cut short"."""

import numpy as np
import pytest

from generators.location import file as location
from generators.plans import knapsack_file, location_file, tsp_file
from solvers import InputError


def lines(*shapes):
    """Lines of random numbers: for each (count, width), so many lines of that width."""
    rng = np.random.default_rng(0)
    rows = (row for shape in shapes for row in rng.integers(10, 99, shape))
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


SITES = {
    "opening costs and a matrix": "7 12\n" + lines((1, 7), (7, 12)),
    "an opening cost before each site's costs": "7 12\n" + lines((7, 13)),
    "no demands": "7 12\n" + lines((7, 2), (12, 7)),
    "coordinates": "7 12\n" + lines((19, 2)),
    "coordinates and demands": "7 12\n" + lines((7, 4), (12, 3)),
    "one number a line": "7\n12\n" + lines((40, 1)),
    "p-median": "20 30 5\n" + lines((30, 3)),
    "unnumbered sites": "7 12 0\n" + lines((7, 13)),
    "a further matrix": "7 12\n" + lines((7, 2), (12, 8), (7, 7)),
    "ampl": "param m := 7;\nparam n := 12;\n",
}
KNAPSACKS = {
    "the capacity first": "300 10\n" + lines((10, 2)),
    "the capacity last": "10\n" + lines((10, 2), (1, 1)),
    "two vectors": "10 300\n" + lines((2, 10)),
    "multiple knapsacks": "10 3\n" + lines((1, 3), (10, 2)),
    "a vector of profits alone": "30 300\n" + lines((1, 30)),
    "three sizes and pairs": "10 3 300\n" + lines((10, 2)),
    "a line for each item": "10 2 0\n" + lines((10, 3), (1, 2)),
    "a line for each of a few items": "4 2 0\n" + lines((4, 3), (1, 2)),
    "bounded items": "10 300\n" + lines((10, 3)),
    "numbered items without a capacity": "3\n1 5 3\n2 4 2\n3 3 2\n",
}
CASES = [
    *((location.read, name, text, "UflLib.*or_library") for name, text in SITES.items()),
    *((location_file.read, name, text, "or_library.*vectors_first") for name, text in SITES.items()),
    *((knapsack_file.read, name, text, "pairs.*mknap1.*Pisinger") for name, text in KNAPSACKS.items()),
    (tsp_file.read, "bare coordinates", "5\n" + lines((5, 2)), "TSPLIB"),
]


@pytest.mark.parametrize(
    ("read", "text", "layouts"),
    [pytest.param(read, *rest, id=f"{read.__module__}: {name}") for read, name, *rest in CASES],
)
def test_the_known_layouts_are_listed(saved, read, text, layouts):
    with pytest.raises(InputError, match=rf"line \d+: .*no layout that is known.*{layouts}") as refusal:
        read(path=saved(text))
    assert "cut short" not in str(refusal.value)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (location.read, "7 12\n" + lines((7, 2), (12, 8))),
        (location.read, "7 12\n" + lines((7, 2), *[(1, 1), (1, 5), (1, 2)] * 12)),
        (location_file.read, "7 12\n" + lines((7, 2), (8, 12))),
        (location_file.read, "7 12\n" + lines((1, 12), (2, 7), (7, 12))),
        (knapsack_file.read, "10 300\n" + lines((10, 2))),
        (knapsack_file.read, "10 3 0\n" + lines((4, 10), (1, 3))),
    ],
)
def test_the_start_of_a_known_layout_is_cut_short(saved, read, text):
    words = text.split(" ")
    for kept in range(2 * len(words) // 3, len(words)):
        with pytest.raises(InputError, match="cut short"):
            read(path=saved(" ".join(words[:kept])))


def test_a_triangle_is_not_taken_for_a_full_matrix_that_is_cut_short(saved):
    head = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n"
    with pytest.raises(InputError, match=r"triangle.*UPPER_ROW"):
        tsp_file.read(path=saved(head + "1 2 3\n4 5\n6\nEOF\n"))
