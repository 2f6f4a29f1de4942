"""The readers, and telling their files apart."""

import gzip
import json

import numpy as np
import openpyxl
import pytest

from generators.plans import knapsack_file, location_file, redundancy_file, tsp_file
from generators.plans.detect import detect
from solvers import InputError
from tests.support import DATA, ROOT, needs_data, optsweep

EXAMPLES = ROOT / "examples" / "data"
BUDGETS = {"cost": 30, "weight": 35}
MKNAP1 = "3 2 9\n5 4 3\n3 2 2\n1 1 9\n5 8\n"
MKNAP2 = "2 3 // sizes\n5 4 3\n5 8\n3 2 2\n1 1 9\n\n9\n"
RULE = " " + "+" * 20 + "\n"
PISINGER = "knapPI_1_3_10_1\nn 3\nc 5\nz 9\ntime 0.00\n1,5,3,1\n2,4,2,1\n3,3,2,0\n-----\n\n"
SYSTEM = "subsystem,alternative,reliability,cost,weight\n"
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


def tsplib(kind, body, size=2, more=""):
    section = "EDGE_WEIGHT_SECTION" if kind == "EXPLICIT" else "NODE_COORD_SECTION"
    return f"NAME: t\nTYPE : TSP\nDIMENSION:{size}\nEDGE_WEIGHT_TYPE: {kind}\n{more}{section}\n{body}\nEOF\n"


@pytest.mark.parametrize(
    ("text", "problems", "rows"),
    [
        (MKNAP1, 1, 2),
        ("2\n" + 2 * MKNAP1, 2, 2),
        (MKNAP2, 1, 2),
        (
            "Notes, not part of the\nproblem instance!\n2 28\n" + 2 * f"{RULE} problem A.DAT\n{RULE}{MKNAP2}",
            2,
            2,
        ),
        ("3 5\n5 3\n4 2\n3 2", 1, 1),
        ("3 5\r\n5 3\r\n4 2\n3 2\n1 1 0\n", 1, 1),
        (2 * PISINGER, 2, 1),
        ("\n3\n5\n\n5 3\n4 2\n3 2\n", 1, 1),
        ("# id profit weight\n3\n0 5 3\n1 4 2\n2 3 2\n5\n", 1, 1),
        ("3\n1 5 3\n2 4 2\n3 3 2\n5\n", 1, 1),
        ("Item;Profit;kg;litres\na;5;3;1\nb;4,0;2;1\nCapacity;;5;8\nc;3;2;9\n", 1, 2),
    ],
)
def test_every_knapsack_layout_gives_the_same_problem(saved, text, problems, rows):
    assert detect(saved(text)) == "plans_knapsack_file"
    found = knapsack_file.read(path=saved(text))
    if problems > 1:
        assert list(found) == ["1", "2"]
    for problem in found.values() if problems > 1 else [found]:
        assert problem.profit.tolist() == [5, 4, 3]
        assert problem.weight.tolist() == [[3, 2, 2], [1, 1, 9]][:rows]
        assert problem.capacity.tolist() == [5, 8][:rows]
        assert problem.known_optimum in (None, 9)


@pytest.mark.parametrize(
    ("layout", "entries"),
    [
        ("FULL_MATRIX", "9 1 2 3 1 9 4 5 2 4 9 6 3 5 6 9"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_matrix_format(saved, layout, entries):
    text = tsplib("EXPLICIT", entries + "\nDISPLAY_DATA_SECTION\n1 0 0", 4, f"EDGE_WEIGHT_FORMAT: {layout}\n")
    assert (tsp_file.read(path=saved(text)).distance == MATRIX).all()


@pytest.mark.parametrize(
    ("kind", "point", "distance"),
    [
        ("EUC_2D", "1.5 2", 3),
        ("EUC_3D", "2 3 6", 7),
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.3 -1.3", 3),
        ("MAN_3D", "1 2 3", 6),
        ("MAX_2D", "1 -4.4", 4),
        ("MAX_3D", "1 2 5", 5),
        ("ATT", "10 0", 4),
        ("GEO", "-1.30 0", 167),
    ],
)
def test_every_weight_type(saved, kind, point, distance):
    text = tsplib(kind, f"2 {point}\n1" + " 0" * len(point.split()))
    assert tsp_file.read(path=saved(text)).distance.tolist() == [[0, distance], [distance, 0]]


def system(**settings):
    return lambda path: redundancy_file.read(path=path, **{"budgets": BUDGETS, **settings})


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (knapsack_file.read, "1000000000 5\n1 1\n", "cut short"),
        (knapsack_file.read, "1\n1000000000 1000000000 0\n1 1\n", "cut short"),
        (knapsack_file.read, "3\n" + 2 * MKNAP1, "ends before"),
        (knapsack_file.read, "1\n" + 2 * MKNAP1, "line 7: the data should end"),
        (knapsack_file.read, "2 9\n5 3\n4 2\n3 2\n", "line 4: the data should end"),
        (knapsack_file.read, "2 9\n1 5 3\n2 4 2\n", "line 2: item 1 needs"),
        (knapsack_file.read, "2 9\n5 3\n4 -2\n", "line 3: -2 is negative"),
        (knapsack_file.read, "x\nproblem A\n" + MKNAP2 + "problem B\n2 3\n1\n", "line 12: .* mknap2"),
        (knapsack_file.read, PISINGER.replace("2,4", "7,4"), "line 7: expected item 2"),
        (knapsack_file.read, "item,profit,kg\na,1,1\n", "row named capacity"),
        (knapsack_file.read, "item,value,kg\na,1,1\n", "no column named profit"),
        (knapsack_file.read, "3\n0 5 3\n1 4 2\n2 3 2\n", "ends before|for the capacity"),
        (knapsack_file.read, "3\n0 5 3\n1 4 2\n5 3 2\n5\n", "line 4: the id 2 should follow"),
        (knapsack_file.read, "3\n5\n5 3\n4 2\n", "needed for 3 items, but"),
        (knapsack_file.read, "2\n5 3\n4 2\n5\n", "lines have 1, 2, 2 entries; .*no layout that is known"),
        (knapsack_file.read, "some prose\n", "not a knapsack file"),
        (tsp_file.read, tsplib("EUC_2D", "1 0 0", 10**9), "cut short"),
        (tsp_file.read, tsplib("EXPLICIT", "1", 10**9, "EDGE_WEIGHT_FORMAT: UPPER_ROW\n"), "cut short"),
        (tsp_file.read, tsplib("EUC_2D", "1 0 0\n2 1 1\n3 2 2"), "line 8: .* DIMENSION too small"),
        (tsp_file.read, tsplib("EUC_2D", "1 0 0\n1 1 1"), "numbered 1 to 2"),
        (tsp_file.read, tsplib("EUC_2D", "1 0 0 2\n2 1 1 0"), "coordinates on each line"),
        (tsp_file.read, tsplib("XRAY1", "1 0 0\n2 1 1"), "line 4: EDGE_WEIGHT_TYPE"),
        (tsp_file.read, tsplib("EUC_2D", "1 0 0\n2 1 1\nFIXED_EDGES_SECTION\n1 2"), "FIXED_EDGES_SECTION"),
        (tsp_file.read, "TYPE: TOUR\n", "TYPE is"),
        (tsp_file.read, "TYPE: TSP\nDIMENSION: 3\n", "no NODE_COORD_SECTION"),
        (location_file.read, "1000000000 5\n1 1\n", "cut short"),
        (location_file.read, "1 1\ncapacity 5\n1 2\n", "generator.capacity"),
        (location_file.read, "1 1\n4 5\n0 2\n", "line 3: customer 1"),
        (system(budgets=None), SYSTEM + "a,1,0.9,1,1\n", r"generator.budgets=\{cost:LIMIT,weight:LIMIT\}"),
        (system(budgets={"cost": 3}), SYSTEM + "a,1,0.9,1,1\n", "no budget for weight"),
        (system(budgets={"cots": 3}), SYSTEM + "a,1,0.9,1,1\n", "names cots"),
        (system(budgets={"cost": "x"}), SYSTEM + "a,1,0.9,1,1\n", "budgets.cost must be a number"),
        (system(), SYSTEM + "a,1,90,1,1\n", "line 2, column 'reliability'"),
        (system(), SYSTEM + "a,1,0.9,1,1\na,1,0.8,1,1\n", "also on line 2"),
    ],
)
def test_a_bad_file_is_refused(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(path=saved(text))


def test_a_resource_can_be_left_unlimited():
    problem = system(budgets={"Cost": 30, "weight": None})(str(EXAMPLES / "plans_redundancy.csv"))
    assert (problem.resource_names, problem.budget.tolist()) == (("cost",), [30])


READERS = {
    "plans_knapsack.csv": ("plans_knapsack_file", knapsack_file.read),
    "plans_redundancy.csv": ("plans_redundancy_file", system()),
    "plans_tour.tsp": ("plans_tsp_file", tsp_file.read),
    "plans_location.txt": ("plans_location_file", location_file.read),
}


def variants(name, folder):
    text = (EXAMPLES / name).read_text()
    yield from (text.encode("utf-8-sig"), text.encode("utf-16"), gzip.compress(text.encode()))
    yield from (text.replace("\n", "\r\n"), text.replace("\n", "\n\n"), text.upper())
    if name.endswith(".csv"):
        yield from (text.replace(",", ";").replace(".", ","), text.replace(",", "\t"), "My data\n\n" + text)
        book = openpyxl.Workbook()
        for line in text.splitlines():
            book.active.append([float(cell) if cell[:1].isdigit() else cell for cell in line.split(",")])
        book.save(folder / "book.xlsx")
        yield (folder / "book.xlsx").read_bytes()


@pytest.mark.parametrize("name", READERS)
def test_files_as_people_save_them(saved, tmp_path, name):
    def arrays(problem):
        return {key: value.tolist() for key, value in vars(problem).items() if isinstance(value, np.ndarray)}

    generator, read = READERS[name]
    clean = arrays(read(path=str(EXAMPLES / name)))
    for content in variants(name, tmp_path):
        assert detect(saved(content)) == generator
        assert arrays(read(path=saved(content))) == clean


def test_a_foreign_file_is_not_guessed_at(saved):
    with pytest.raises(InputError, match="not a file of the plans family"):
        detect(saved("site,opening_cost,a\nx,1,2\n"))


@needs_data
@pytest.mark.parametrize(
    ("pattern", "generator"),
    [
        ("knapsack/*/*", "plans_knapsack_file"),
        ("jooken/*.in", "plans_knapsack_file"),
        ("tsp/*tsp", "plans_tsp_file"),
        ("redundancy/*", "plans_redundancy_file"),
        ("uflp/orlib/*.txt", "plans_location_file"),
    ],
)
def test_public_files_are_told_apart(pattern, generator):
    assert {detect(str(path)) for path in DATA.glob(pattern)} == {generator}


@pytest.mark.slow
def test_the_solve_command_needs_and_takes_budgets():
    path = EXAMPLES / "plans_redundancy.csv"
    refused = optsweep("solve", "plans", path)
    assert refused.returncode == 2 and "generator.budgets" in refused.stderr
    answer = json.loads(
        optsweep("solve", "plans", path, "--json", "generator.budgets={cost:30,weight:35}").stdout
    )
    assert answer["status"] == "optimal"
    assert answer["objective"] == pytest.approx((1 - 0.15**3) * (1 - 0.1**3) * (1 - 0.2**4) * (1 - 0.03**2))


def test_a_subsystem_spelled_in_two_ways_is_not_taken_for_two(saved):
    with pytest.raises(InputError, match=r"line 3.*spell them alike"):
        redundancy_file.read(path=saved(SYSTEM + "Pump,a,0.9,1,1\npump,b,0.8,1,1\n"), budgets=BUDGETS)


@pytest.mark.parametrize(
    "text", ["2 {c}\n1 {w}\n1 3\n", "item,profit,kg\na,1,{w}\nb,1,3\ncapacity,,{c}\n"], ids=["pairs", "table"]
)
def test_whole_weights_are_read_exactly_at_any_size(tmp_path, text):
    (path := tmp_path / "large.txt").write_text(text.format(w=10**20 + 1, c=10**20 + 3))
    weight, capacity = knapsack_file.read(path=str(path)).exact_rows()
    assert (weight.tolist(), capacity.tolist()) == ([[10**20 + 1, 3]], [10**20 + 3])
