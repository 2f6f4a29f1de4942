import pytest

from generators import optima
from solvers import InputError
from tests.support import DATA, needs_data


def read(tmp_path, text):
    (tmp_path / "optima.csv").write_text(text)
    return optima.read(str(tmp_path / "optima.csv"))


def test_variants_and_kinds(tmp_path):
    assert read(tmp_path, "file,optimum,kind\na/x.txt#2,1.5,Best known\n\ny.csv#cost=1;weight=2,-3,\n") == [
        {"file": "a/x.txt", "variant": "2", "optimum": 1.5, "proven": False, "line": 2},
        {"file": "y.csv", "variant": "cost=1;weight=2", "optimum": -3.0, "proven": True, "line": 4},
    ]


def test_kind_defaults_to_proven(tmp_path):
    assert read(tmp_path, "Optimum;File\n1,5;x\n") == [
        {"file": "x", "variant": "", "optimum": 1.5, "proven": True, "line": 2}
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,value\nx,1\n", "no column named optimum"),
        ("file,optimum\nx,\n", "line 2, column 'optimum'"),
        ("file,optimum\nx,1\nx,2\n", "line 3.*also on line 2"),
        ("file,optimum\n#1,1\n", "names no file"),
        ("file,optimum,kind\nx,1,guess\n", "'guess' must be proven or best-known"),
    ],
)
def test_a_bad_list_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@needs_data
def test_the_public_list():
    rows = optima.read(str(DATA / "optima.csv"))
    assert rows[0]["optimum"] == 932615.75 and all((DATA / row["file"]).is_file() for row in rows)
    assert not all(row["proven"] for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        "# MIPLIB\n=opt=  a.1  -1.5e1\n=inf= c\n=unkn= d\n=best= b 7  # open\n=bestdual= b 6\n=unbd= e\n",
        "a.1 : -15 (EUC_2D)\n\nb: [6, 7]\n",
        "# ours, by hand\nname,optimum,kind\na.1,-15,\nb,7,best-known\n",
    ],
)
def test_lists_by_name(tmp_path, text):
    found = [(row["file"], row["optimum"], row["proven"]) for row in read(tmp_path, text)]
    assert found == [("a.1", -15, True), ("b", 7, False)]


def test_a_name_with_two_conditions_gives_no_optimum(tmp_path, caplog):
    rows = read(tmp_path, "a : 1\nd : 5 (EUC_2D)\nd : 6 (CEIL_2D)\n")
    assert [row["file"] for row in rows] == ["a"] and "lists d under several" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("=opt= a 1\n=opt= b\n", "line 2: expected =opt= NAME VALUE"),
        ("=optimal= a 1\n", "line 1: expected =opt="),
        ("=opt= a 1e999\n", "too large"),
        ("a : 1\nb : ?\n", "line 2: expected NAME : VALUE"),
        ("problem,optimum\na,1\n", "no column named file or name"),
    ],
)
def test_a_bad_list_by_name_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@needs_data
def test_the_public_lists_by_name():
    assert len(optima.read(str(DATA / "jooken/optima.csv"))) == 20
    netlib = {row["file"]: row["optimum"] for row in optima.read(str(DATA / "models/netlib/optima.solu"))}
    assert netlib["afiro"] == -464.75314286
    assert optima.read(str(DATA / "models/netlib-infeasible/optima.solu")) == []
