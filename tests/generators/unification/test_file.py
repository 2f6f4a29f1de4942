import json

import openpyxl
import pytest

from generators.unification.file import read
from solvers import InputError
from solvers.hosting import memory_limit
from tests.solvers.unification.cross_check import brute_force
from tests.support import ROOT, optsweep

SAMPLES = ROOT / "examples" / "data"
PUMPS = SAMPLES / "unification.csv"
THREE_FILES = {
    "path": SAMPLES / "unification_sizes.csv",
    "costs_path": SAMPLES / "unification_costs.csv",
    "matrix_path": SAMPLES / "unification_matrix.csv",
}
HEADER = "name,demand,fixed_cost,unit_cost,exponent"


def read_texts(folder, **texts):
    for key, text in texts.items():
        (folder / f"{key}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read(**{key: str(folder / f"{key}.csv") for key in texts})


def read_changed(folder, key, old, new):
    texts = {name: path.read_text() for name, path in THREE_FILES.items()}
    assert old in texts[key]
    return read_texts(folder, **texts | {key: texts[key].replace(old, new)})


def test_rows_are_types_demands_or_both(tmp_path):
    problem = read_texts(tmp_path, path=f"{HEADER},x\na,5,,2,,1\nb,7,,,0.5,2\nc,,9,,,3\nd,0,1,3,0.5,0\n")
    assert (problem.type_names, problem.demand_names) == (("a", "c", "d"), ("a", "b", "d"))
    assert problem.to_json() == {
        "demand": [5, 7, 0],
        "covers": [[1, 0, 1], [1, 1, 1], [0, 0, 1]],
        "fixed_cost": [0, 9, 1],
        "unit_cost": [2, 0, 3],
        "exponent": [1, 1, 0.5],
        "tables": {},
    }


def test_tables_and_matrix_are_matched_by_name(tmp_path):
    problem = read_texts(
        tmp_path,
        path=f"{HEADER}\na,5,,,\nb,7,,,\nc,,9,1,1\n",
        costs_path="type,volume,cost\na,20,30\na,10,20\n",
        matrix_path="type,c,B,a\nc,1,1,\nb,0,1,1\na,0,0,1\n",
    )
    assert problem.type_names == ("a", "c")
    assert problem.covers.tolist() == [[True, False], [False, True]]
    assert problem.tables[0].tolist() == [[0, 0], [10, 20], [20, 30]]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace("0.", "0,"),
        lambda text: "Our range\n\n" + text.replace("\n", "\n\n").replace("fixed_cost", " Fixed Cost "),
    ],
    ids=["byte-order mark", "UTF-16 with tabs", "decimal commas", "title and empty rows"],
)
@pytest.mark.parametrize("files", [{"path": PUMPS}, THREE_FILES], ids=["one file", "three files"])
def test_files_as_people_save_them(tmp_path, save, files):
    saved = read_texts(tmp_path, **{key: save(path.read_text()) for key, path in files.items()})
    assert saved.to_json() == read(**{key: str(path) for key, path in files.items()}).to_json()


@pytest.mark.parametrize("files", [{"path": PUMPS}, THREE_FILES], ids=["one sheet", "three sheets"])
def test_workbook(tmp_path, files):
    book = openpyxl.Workbook()
    for key, path in files.items():
        sheet = book.create_sheet(key)
        header, *rows = (line.split(",") for line in path.read_text().splitlines())
        sheet.append(header)
        for name, *cells in rows:
            sheet.append([name, *(float(cell) if cell else None for cell in cells)])
    book.save(tmp_path / "sizes.xlsx")
    saved = read(**dict.fromkeys(files, str(tmp_path / "sizes.xlsx")))
    assert saved.to_json() == read(**{key: str(path) for key, path in files.items()}).to_json()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER},x\na,1,1,1,1.2,1", "line 2.*exponent.*concave"),
        (f"{HEADER},x\na,-1,1,1,1,1", "line 2.*demand.*negative"),
        (f"{HEADER},x\na,1,1e200,1,1,1", "line 2.*fixed_cost"),
        (f"{HEADER},x\na,1,1,1,1,", "line 2.*'x'"),
        (f"{HEADER},x\na,1,1,1,1,1\na,1,1,1,1,1", "line 3.*also on line 2"),
        (f"{HEADER},x\na,1,1,1,1,1\nb,,,,,1", "line 3.*neither a demand nor a cost"),
        (f"{HEADER},x\na,,1,1,1,1", "no row has a demand"),
        (f"{HEADER},x\na,1,,,,1", "generator.costs_path"),
        (f"{HEADER}\na,1,1,1,1", "generator.matrix_path"),
        ("name,demand,fixed_cost,unit_cost,exponant,x\na,1,1,1,1,1", "exponent"),
    ],
)
def test_bad_sizes(tmp_path, text, message):
    with pytest.raises(InputError, match=f"path.csv.*{message}"):
        read_texts(tmp_path, path=text)


@pytest.mark.parametrize(
    ("key", "old", "new", "message"),
    [
        ("costs_path", "400,1650", "400,2650", "line 5.*'medium' is not concave: at volume 100"),
        ("costs_path", "long,50", "lung,50", "line 8.*'lung' is not a name"),
        ("costs_path", "long,50,600", "long,200,600", "must rise in volume"),
        ("matrix_path", "long,1,0,1,0", "long,1,0,2,0", "line 4.*must be 0 or 1"),
        ("matrix_path", "long,1,0,1,0\n", "", "no row for the type 'long'"),
        ("matrix_path", "medium,long", "medium,lung", "'lung'.*not a name"),
        ("path", "long,40,,,", "long,40,,3,", "line 4.*unit_cost.*clashes"),
    ],
)
def test_bad_tables_and_matrices(tmp_path, key, old, new, message):
    with pytest.raises(InputError, match=f"{key}.csv.*{message}"):
        read_changed(tmp_path, key, old, new)


def test_a_short_file_cannot_ask_for_a_huge_matrix(tmp_path):
    text = f"{HEADER},x\n" + "".join(f"s{k},1,1,1,1,{k}\n" for k in range(5000))
    with memory_limit(20), pytest.raises(InputError, match="5000 x 5000 substitution matrix"):
        read_texts(tmp_path, path=text)


@pytest.mark.parametrize("files", [{"path": PUMPS}, THREE_FILES], ids=["one file", "three files"])
@pytest.mark.slow
def test_the_command_prints_the_true_optimum(files):
    settings = [f"generator.{key}='{path}'" for key, path in files.items() if key != "path"]
    done = optsweep("solve", "unification", files["path"], "--json", *settings)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    optimum = brute_force(read(**{key: str(path) for key, path in files.items()}))
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(optimum, rel=1e-12))
