"""Comments, and headers as other programs write them."""

import pytest

from generators.location import file as location
from generators.piecewise import file as forms
from generators.piecewise import fit
from generators.plans import knapsack_file, location_file, tsp_file
from generators.plans.detect import detect
from generators.readers.tables.table import read_table
from solvers import InputError
from solvers.hosting import collect_notes
from tests.support import ROOT

COMMENTS = [
    "# made by hand",
    "#it's \"odd, see; memo",
    "  # site,opening_cost",
    "# item profit weight",
    "####",
]


@pytest.mark.parametrize("comment", COMMENTS)
@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("location.csv", location.read),
        ("piecewise.csv", forms.read),
        ("piecewise_fit.csv", fit.read),
        ("plans_knapsack.csv", knapsack_file.read),
        ("plans_location.txt", location_file.read),
        ("plans_location.txt", location.read),
        ("plans_tour.tsp", tsp_file.read),
    ],
)
def test_comments_change_nothing(saved, name, read, comment):
    path = ROOT / "examples" / "data" / name
    lines = path.read_text().splitlines()
    between = "".join(f"{comment}\n{line}\n" for line in lines) + comment
    after = "".join(f"{line}  # fine, really\n" if at else line + "\n" for at, line in enumerate(lines))
    for text in between, after, 120 * f"{comment}\n" + "\n".join(lines):
        assert repr(vars(read(path=saved(text)))) == repr(vars(read(path=str(path))))
        if name.startswith("plans"):
            assert detect(saved(text)) == detect(str(path))


@pytest.mark.parametrize(
    "text",
    [
        "# made by hand\nx y\n1.5 2\n2.5 4\n",
        "x y # two names\n1.5 2 # 3\n2.5 4\n",
        "# saved by NumPy\n# x y\n1.5 2\n2.5 4\n",
        "Title\n\n#x,y\n1.5,2\n#9,9\n2.5,4\n",
        "#,x,y\n1,1.5,2\n2,2.5,4\n",
        "# x y\n1 1.5 2\n2 2.5 4\n",
        "run,x,y\n#1,1.5,2\nlast,2.5,4\n",
        "colour,x,y\n#fff,1.5,2\n#abc,2.5,4\n",
        "x,y,shop\n1.5,2,Store #5\n2.5,4,#6\n",
        '"x" "y"\n"1" 1.5 2\n"2" 2.5 4\n',
        '"x","y"\n"Mazda RX4",1.5,2\n"Valiant",2.5,4\n',
        "x\ty\n1\t1.5\t2\n2\t2.5\t4\n",
        "x\ty\n１．５\t2\n2.500\t4\n",
    ],
)
def test_the_header_and_the_rows_are_found(saved, text):
    for required in (), ("x", "y"):
        assert read_table(saved(text), required=required).numbers(["x", "y"]).tolist() == [[1.5, 2], [2.5, 4]]


def test_a_row_that_is_commented_out_is_reported(saved):
    with collect_notes() as notes:
        problem = location.read(path=saved("site,opening_cost,A\nN,1,2\n#W,3,4\n# S,5,6\n"))
    assert problem.site_names == ("N",) and notes.left_out == ["rows that start with # (line 3, 4)"]


def test_a_spreadsheet_error_is_no_comment(saved):
    with pytest.raises(InputError, match="line 3, column 'x': '#N/A' is not a number"):
        fit.read(path=saved("x,y\n1,2\n#N/A,3\n4,5\n"))


@pytest.mark.parametrize("delimiter", [",", ", ", ";", "\t", " "])
def test_numbers_alone_lack_a_header(saved, delimiter):
    with pytest.raises(InputError, match="line 1: the table needs a header"):
        fit.read(path=saved("1.5,2,3\n2.5,4,1\n3,7,9\n".replace(",", delimiter)))


def test_r_writes_an_empty_cell_as_na(saved):
    text = '"item" "profit" "kg"\n"1" "a" 5 3\n"2" "b" 4 2\n"3" "capacity" NA 4\n'
    assert detect(saved(text)) == "plans_knapsack_file"
    problem = knapsack_file.read(path=saved(text))
    assert (problem.profit.tolist(), problem.capacity.tolist()) == ([5, 4], [4])
    with pytest.raises(InputError, match="line 2, column 'profit'"):
        knapsack_file.read(path=saved(text.replace("5", "NA")))
