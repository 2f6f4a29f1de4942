"""The orders of capacitated location are told apart, or the file is refused."""

import numpy as np
import pytest

from generators.location import file as uncapacitated
from generators.plans import location_file
from generators.plans.detect import detect
from solvers import InputError
from solvers.hosting import collect_notes

LAYOUTS = ["or_library", "demands_first", "vectors_first", "vectors_first_total"]


def instance(m, n, seed=0):
    rng = np.random.default_rng(seed)
    return (
        rng.integers(100, 600, m),
        rng.integers(300, 600, m),
        rng.integers(10, 50, n),
        rng.integers(1, 30, (m, n)),
    )


def written(layout, capacity, opening, demand, unit_cost, wrap=None, alone=False):
    cost, sites = unit_cost * demand, list(zip(capacity, opening, strict=True))
    customers = [[[d], c] if alone else [[d, *c]] for d, c in zip(demand, cost.T, strict=True)]
    rows = {
        "or_library": [*sites, *(row for customer in customers for row in customer)],
        "demands_first": [*sites, demand, *cost],
        "vectors_first": [demand, capacity, opening, *unit_cost],
        "vectors_first_total": [demand, capacity, opening, *cost],
    }[layout]
    lines = [row[at : at + (wrap or len(row))] for row in rows for at in range(0, len(row), wrap or len(row))]
    return "".join(" ".join(map(str, line)) + "\n" for line in [unit_cost.shape, *lines])


def holds(problem, data):
    found = problem.capacity, problem.opening_cost, problem.demand, problem.unit_cost
    return all(map(np.array_equal, found, data))


@pytest.mark.parametrize(
    ("layout", "m", "n", "style"),
    [
        ("or_library", 16, 50, {"wrap": 7, "alone": True}),
        ("or_library", 4, 5, {"alone": True}),
        ("or_library", 4, 10, {}),
        ("or_library", 3, 1, {}),
        ("demands_first", 10, 50, {"wrap": 10}),
        ("demands_first", 30, 200, {}),
        ("demands_first", 6, 6, {}),
    ],
)
def test_the_public_styles_are_told_by_their_lines(saved, layout, m, n, style):
    path = saved(written(layout, *(data := instance(m, n)), **style) + "\0" * 40)
    with collect_notes() as notes:
        assert holds(location_file.read(path=path), data)
    assert detect(path) == "plans_location_file"
    assert layout in notes.read_as[0] and notes.read_as[1] == f"{m} sites and {n} customers"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("wrap", [None, 1, 7, 10])
def test_no_size_is_misread_and_the_setting_reads_all(saved, layout, wrap):
    for m in (1, 2, 3, 4, 5, 9, 10):
        for n in (1, 2, 3, 4, 5, 10, 20):
            path = saved(written(layout, *(data := instance(m, n)), wrap=wrap))
            assert holds(location_file.read(path=path, layout=layout), data)
            if (layout, wrap, m) == ("demands_first", 10, 9) and n == 20:
                continue  # Each line is exactly a customer of OR-Library's layout; the next test has it.
            try:
                assert holds(location_file.read(path=path), data), (m, n)
            except InputError as refusal:
                assert "generator.layout" in str(refusal)


def test_similar_demands_rule_out_a_layout_that_the_lines_suggest(saved):
    capacity, opening, demand, cost = instance(9, 20)
    path = saved(written("demands_first", capacity, opening, demand // 10 + 20, cost, wrap=10))
    for read in location_file.read, uncapacitated.read:
        with pytest.raises(
            InputError, match=r"several layouts; set generator\.layout to or_library .* or demands_f"
        ):
            read(path=path)


def test_vectors_first_do_not_tell_what_a_cost_is_for(saved):
    path = saved(written("vectors_first", *instance(5, 12), wrap=10))
    assert detect(path) == "plans_location_file"
    with pytest.raises(InputError, match=r"layout to vectors_first \(.* or vectors_first_total \("):
        location_file.read(path=path)


def test_demands_above_a_row_for_each_customer_are_refused(saved):
    path = saved("2 4\n9 10\n9 20\n1 2 3 4\n5 6\n7 8\n8 7\n6 5\n")
    for read in location_file.read, uncapacitated.read:
        with pytest.raises(InputError, match="fit no known layout"):
            read(path=path)


def test_a_last_line_with_the_optimum_is_left_out(saved):
    with collect_notes() as notes:
        problem = location_file.read(path=saved(written("demands_first", *(data := instance(3, 5))) + "77\n"))
    assert holds(problem, data) and "last line" in notes.left_out[0]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_can_be_read_without_capacities(saved, layout):
    _, opening, demand, cost = data = instance(3, 5)
    with collect_notes() as notes:
        problem = uncapacitated.read(path=saved(written(layout, *data)), layout=layout)
    assert np.array_equal(problem.service_cost, cost * demand) and np.array_equal(
        problem.opening_cost, opening
    )
    assert "capacities" in notes.left_out[0]


def test_the_word_capacity_is_no_cost(saved):
    with pytest.raises(InputError, match="line 4: the word capacity stands"):
        uncapacitated.read(path=saved("2 1\n5 1\n5 1\n1 capacity 3\n"))


def test_inf_forbids_a_link(saved):
    problem = uncapacitated.read(path=saved("2 2\n50 10\n50 12\n4 Inf 8\n5 9 2\n"))
    assert problem.service_cost.tolist() == [[np.inf, 9], [8, 2]]
