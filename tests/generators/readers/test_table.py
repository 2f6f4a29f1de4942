import gzip
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from generators.readers.tables.columns import choose, unlike_entity
from generators.readers.tables.table import is_table, read_table
from solvers import InputError
from solvers.hosting import memory_limit
from tests.support import ROOT

CLEAN = "site,opening_cost,A,B\nnorth,1200,2.5,\nsouth,950,-3,0.125\n"
VALUES = [[1200, 2.5, np.inf], [950, -3, 0.125]]
ROWS = [["site", "opening_cost", "A", "B"], ["north", 1200, 2.5], ["south", 950, -3, 0.125]]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / "t.csv")

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            page = book.create_sheet(name)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "t.xlsx")
        return str(tmp_path / "t.xlsx")

    return save


def contents(path, required=("site", "opening_cost"), **settings):
    table = read_table(path, required=required, **settings)
    others = choose(table, ["site", "opening_cost"], "a customer", unlike_entity)
    values = np.column_stack([table.column("opening_cost"), table.numbers(others, empty=np.inf)])
    return table.labels("site"), table.names(others), values.tolist()


@pytest.mark.parametrize("required", [("site", "opening_cost"), ()])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n,,,\n \n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        'Costs, 2024; "draft\n\n' + CLEAN,
        "Site,opening cost\n" + CLEAN,
        "Costs,,,\n,,,\n" + CLEAN + "# checked\n",
        "".join(f",,{line}\n" for line in CLEAN.splitlines()),
        " SITE , Opening Cost , A , B \n north , 1200 , 2.5 , \n south , 950 , -3 , 0.125 \n",
        '"site","opening_cost","A","B"\n"north" , "1,200","2.5",""\n"south","950","-3",".125"\n',
        'site,opening_cost,A,B\nnorth,1.200,"2,5",\nsouth,950,-3,"0,125"\n',
        "site;opening_cost;A;B\nnorth;1.200,00 €;2,50;\nsouth;950 €;\u22123;12,5%\n",
        "site;opening_cost;A;B\nnorth;1\u202f200;2,5;\nsouth;9,5E+2;-3;0,125\n",
        "site;opening_cost;A;B\nnorth;1'200;2.5;\nsouth;９５０;-$3;0.125\n",
        ",site,opening_cost,A,B\n0,north,1200,2.5,\n1,south,950,-3,0.125\n",
        'site,opening_cost,A,B,Notes\nnorth,1200,2.5,,"two\nlines, 1,5"\nsouth,950,-3,0.125,\n',
    ],
)
def test_files_as_people_save_them(saved, content, required, caplog):
    assert contents(saved(content), required) == (("north", "south"), ("A", "B"), VALUES)
    assert is_table(saved(content), "opening_cost") and not caplog.text


@pytest.mark.parametrize(
    ("text", "header", "values"),
    [
        ("x  y\n1.250   2\n 3 4\n", ("x", "y"), [[1.25, 2], [3, 4]]),
        ("x,y\n1.250,2\n", ("x", "y"), [[1.25, 2]]),
        ("Run 3, March\n\nx,y\n1,2\n3,4\n", ("x", "y"), [[1, 2], [3, 4]]),
        ("length, m;mass, kg\n1,5;2,5\n3,5;4,5\n", ("length, m", "mass, kg"), [[1.5, 2.5], [3.5, 4.5]]),
        ("unit price\n1.5\n2\n", ("unit price",), [[1.5], [2]]),
        ("x\n1,5\n2,25\n", ("x",), [[1.5], [2.25]]),
        ('x,y\n"12,34,567","1,234,567.5"\n', ("x", "y"), [[1234567, 1234567.5]]),
    ],
)
def test_the_layout_is_found_without_known_names(saved, text, header, values):
    table = read_table(saved(text))
    assert table.header == header and table.numbers(header).tolist() == values


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
@pytest.mark.parametrize("delimiter", ";\t")
def test_an_ambiguous_number_needs_the_setting(saved, delimiter, cell, point, comma):
    path = saved(f"name;x\n1.1;7\n1.2;{cell}\n".replace(";", delimiter))
    with pytest.raises(InputError, match=rf"line 3, column 'x': '{cell}' may be .*generator\.decimal"):
        read_table(path).column("x")
    assert read_table(path, decimal="point").column("x")[1] == point
    assert read_table(path, decimal="comma").column("x")[1] == comma


def test_quoted_thousands_in_a_comma_file_are_read_with_a_warning(saved, caplog):
    assert read_table(saved('x,y\n"1,234",2\n')).column("x")[0] == 1234
    assert "generator.decimal=comma" in caplog.text


def test_an_unmarked_row_of_sums_is_pointed_out(saved, caplog):
    assert len(read_table(saved("x,y\n1,2\n3,4\n5,6\n9,12\n")).numbers([0, 1])) == 4
    assert "line 5: this row is the sum" in caplog.text


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "-", "n/a", "#DIV/0!", "1_0", "0x1", "1.2.3", "12 34", "1e999", "1d2"]
)
def test_what_is_no_number_is_placed(saved, cell):
    with pytest.raises(InputError, match=f"t.csv, line 4, column 'A': '{cell}' is"):
        contents(saved("\n" + CLEAN.replace("-3", cell)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("950", ""), "line 3, column 'opening_cost': the cell is empty"),
        (CLEAN.replace(",0.125", ""), "line 3: the row has 3 cell.*column 'B' is missing"),
        (CLEAN.replace("-3", "-3,5"), "line 3: the row has 5 cell.*needs quotes"),
        (CLEAN.replace("1200", "1,200"), "line 2: the row has 5 cell.*needs quotes"),
        (
            CLEAN.replace("-3", '"3,5"'),
            "line 3, column 'A': '3,5' is not a number with a decimal point .*'2.5'",
        ),
        (CLEAN.replace("north", '"north'), "line 2: a quote is not closed"),
        (CLEAN.replace("south", "north"), "line 3, column 'site': 'north' is also on line 2"),
        (CLEAN.replace("south", ""), "line 3, column 'site': the name is missing"),
        (CLEAN.replace(",B", ",A"), "two columns are named 'A'"),
        (CLEAN.replace(",B", ",Opening Cost").replace("_c", "_C"), "2 columns are named"),
        (CLEAN.replace(",A,", ",,"), "column 3: this column has values but no name"),
        (CLEAN.replace("opening_", ""), "line 1: no column named opening_cost in 'site,cost,A,B'"),
        (CLEAN.replace(",B", ",Total"), "the column 'Total' looks like a total"),
        (CLEAN + "TOTAL:,2150,-0.5,0.125\n", "line 4: the row 'TOTAL:' looks like a total"),
        (CLEAN.replace("north", "Subtotal"), "line 2: the row 'Subtotal' looks like a total"),
        (CLEAN.splitlines()[0], "a header but no rows"),
        (",,\n,,\n", "no column named site"),
    ],
)
def test_a_bad_table_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        contents(saved(text))


@pytest.mark.parametrize("text", ["1,2\n3,4\n", "a,1,2\nb,3,4\n", "x,y\na,1,2\nb,3,4\n"])
def test_a_row_of_data_is_never_taken_for_the_header(saved, text):
    with pytest.raises(InputError, match=r"header|not a number"):
        table = read_table(saved(text))
        table.numbers(table.others())


@pytest.mark.parametrize("slip", ["Café", "café.", "ｃａｆé", "ca fé"])
def test_a_group_has_one_spelling(saved, slip):
    assert read_table(saved("kind,x\ncafé,1\nbar,2\ncafe\u0301,3\n")).groups("kind") == [
        "café",
        "bar",
        "café",
    ]
    with pytest.raises(InputError, match=f"line 3, column 'kind': '{slip}' is nearly 'café' of line 2"):
        read_table(saved(f"kind,x\ncafé,1\n{slip},2\n")).groups("kind")


def test_require_names_the_first_cell_at_fault(saved):
    table = read_table(saved(CLEAN))
    with pytest.raises(InputError, match="line 3, column 'A': '-3' must be positive"):
        table.require(table.numbers(["A", "B"], empty=1) > 0, ["A", "B"], "must be positive")


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_large_table_is_read_exactly(saved, delimiter, mark):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((2000, 30)) < 0.3, np.nan, rng.normal(size=(2000, 30)))
    lines = [delimiter.join(map(repr, row)).replace("nan", "").replace(".", mark) for row in values.tolist()]
    path = saved("\n".join([delimiter.join(f"x{j}" for j in range(30)), *lines]))
    for first in (0, 1):
        read = read_table(path, required=["x0"]).numbers(range(first, 30), empty=np.nan)
        np.testing.assert_array_equal(read, values[:, first:])


def test_public_formats_are_not_tables(saved):
    assert not is_table(saved("FILE: site.txt\n2 2 0\n1 5 1 2\n"), "site", "opening_cost")


def test_text_needs_neither_pandas_nor_openpyxl(saved):
    module = "generators.readers.tables.table"
    code = f"import sys, {module} as t; t.read_table({saved(CLEAN)!r}); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True
    ).stdout.split()
    assert "numpy" in loaded and not {"pandas", "openpyxl", "numba"} & set(loaded)


class TestWorkbooks:
    EXPECTED = (("north", "south"), ("A", "B"), VALUES)

    def test_the_sheet_with_the_table_is_found(self, workbook):
        path = workbook(About=[["Our costs"]], Costs=[["Title"], [], *([None, *row] for row in ROWS)])
        assert contents(path) == contents(path, ()) == self.EXPECTED and is_table(path, "site")

    def test_stored_numbers_are_not_subject_to_the_decimal_mark(self, workbook):
        table = read_table(workbook(Data=[["name", "x"], [7, 1.234], [8, "2,5"], [9, "1.000"]]))
        assert table.column("x").tolist() == [1.234, 2.5, 1000] and table.labels("name") == ("7", "8", "9")

    def test_two_tables_need_the_setting(self, workbook):
        path = workbook(Old=ROWS[:2], New=ROWS)
        with pytest.raises(InputError, match=r"Old, New each hold a table; set generator\.sheet"):
            contents(path)
        assert contents(path, sheet="new") == contents(path, sheet=3) == self.EXPECTED
        with pytest.raises(InputError, match=r"no sheet 'Newer'.*Old, New"):
            contents(path, sheet="Newer")

    def test_a_formula_without_its_value_is_not_an_empty_cell(self, workbook):
        with pytest.raises(InputError, match="cell D2: the formula has no saved value"):
            contents(workbook(Costs=[ROWS[0], [*ROWS[1], "=1+1"], ROWS[2]]))

    @pytest.mark.parametrize("recalculate", [True, False])
    def test_a_zero_saved_for_recalculation_is_not_a_value(self, workbook, tmp_path, recalculate):
        with zipfile.ZipFile(workbook(Costs=[ROWS[0], [*ROWS[1], "=1-1"], ROWS[2]])) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path := str(tmp_path / "zero.xlsx"), "w") as archive:
            for name, part in parts.items():
                part = re.sub(rb"</f><v( ?/>|></v>)", b"</f><v>0</v>", part)
                archive.writestr(name, part if recalculate else part.replace(b'fullCalcOnLoad="1"', b""))
        if recalculate:
            with pytest.raises(InputError, match="cell D2: the formula was saved as 0"):
                contents(path)
        else:
            assert contents(path)[2][0] == [1200, 2.5, 0]

    def test_damaged_and_foreign_archives_are_refused(self, workbook, saved, tmp_path):
        with open(workbook(Costs=ROWS), "rb") as file, pytest.raises(InputError, match="damaged"):
            contents(saved(file.read()[:-200]))
        with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
            archive.writestr("t.csv", CLEAN)
        with pytest.raises(InputError, match="zip archive but not xlsx"):
            contents(str(tmp_path / "z.zip"))

    def test_a_workbook_that_unpacks_past_the_limit_is_refused(self, workbook):
        path = workbook(Costs=ROWS)
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/padding.xml", bytes(2**21))
        with memory_limit(8), pytest.raises(InputError, match="unpacks to more than 1 MB"):
            contents(path)
