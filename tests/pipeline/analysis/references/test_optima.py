import sys

import pytest

from pipeline.analysis.references.optima import read_optima, save_optima
from pipeline.analysis.tables.publishing import publish
from solvers import InputError
from tests.pipeline.analysis.reading import parsed, table, values
from tests.pipeline.analysis.studies import row, write_study
from tests.support import DATA, needs_data


def listing(folder, *lines):
    path = folder / "optima.csv"
    path.write_text("\n".join(["file,optimum,kind", *lines]))
    return str(path)


def answer(file, **columns):
    return row(status="feasible", file=file, **columns)


def listed(study, *options):
    return values(table(study, "--rows", "seed", "--columns", "best_known", *options), "best_known")


def test_files_match_by_content_where_the_listed_one_exists_and_else_by_name(tmp_path):
    for name, content in {"a.txt": "1", "copy.txt": "1", "other/a.txt": "2", "other/b.txt": "3"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    names = ["copy.txt", "other/a.txt", "other/b.txt"]
    rows = [answer(tmp_path / name, seed=seed) for seed, name in enumerate(names)] + [row(seed=3)]
    csv = listing(tmp_path, "a.txt,10,proven", "gone/b.txt,20,proven")
    assert listed(write_study(tmp_path, rows), "--optima", csv) == [10, None, 20, None]


@pytest.mark.parametrize(
    ("part", "settings", "variants", "expected"),
    [
        ("#2", {}, ["#1", "#2", "#20"], 2),
        ("#2", {}, [""], None),
        ("", {}, ["#1"], 1),
        ("", {}, ["#1", "#2"], None),
        ("", {"norm": "l1"}, ["#linf", "#l1"], 2),
        ("", {"norm": "l1"}, ["#linf"], None),
        ("", {"norm": "l1"}, ["", "#norm=l1"], 2),
        ("", {"budgets": {"cost": 130.0, "weight": 170}}, ["#cost=130;weight=170;mixing=no"], 1),
        ("", {"budgets": {"cost": 130, "weight": 191}}, ["#cost=130;weight=170;mixing=no"], None),
        ("", {"mixing": False}, ["#mixing=yes", "#mixing=no"], 2),
        ("", {}, ["#mixing=yes", "#mixing=no"], None),
    ],
)
def test_variants(tmp_path, part, settings, variants, expected):
    csv = listing(tmp_path, *(f"f.txt{variant},{place},proven" for place, variant in enumerate(variants, 1)))
    study = write_study(tmp_path, [answer(f"f.txt{part}", generator_params=settings)])
    assert listed(study, "--optima", csv) == [expected]


def test_a_best_known_value_is_no_optimum(tmp_path):
    csv = listing(tmp_path, "f.txt,100,best-known")
    found = table(
        write_study(tmp_path / "beaten", [answer("f.txt", objective=99, bound=90)]), "--optima", csv
    )
    assert (found.code, found.rows[0]["error%"], found.rows[0]["marks"]) == (0, 10, {"error%": ["at_most"]})
    found = table(write_study(tmp_path / "beyond", [row(file="f.txt", objective=101)]), "--optima", csv)
    assert found.code == 1 and "best known value 100" in found.contradictions[0]


def test_saved_optima_merge_and_survive_damage(tmp_path):
    study = write_study(tmp_path, [answer(name, seed=seed) for seed, name in enumerate("abc")])
    save_optima(study, read_optima(listing(tmp_path, "a,1,proven", "b,2,proven")))
    save_optima(study, read_optima(listing(tmp_path, "b,3,proven")))
    assert listed(study) == [1, 3, None]
    assert listed(study, "--optima", listing(tmp_path, "a,4,proven", "c,5,proven")) == [4, 3, 5]
    (study / "optima.json").write_text("[{")
    assert any("optima.json is damaged" in note for note in table(study).notes)
    save_optima(study, read_optima(listing(tmp_path, "c,5,proven")))
    assert listed(study) == [None, None, 5]


@pytest.mark.parametrize("line", ["a,2,proven", "b,inf,proven", "b,many,proven"])
def test_a_bad_line_is_named(tmp_path, line):
    with pytest.raises(InputError, match="line 3"):
        read_optima(listing(tmp_path, "a,1,proven", line))


@needs_data
def test_the_public_list(tmp_path):
    rows = [
        row(file=DATA / "uflp/orlib/cap71.txt", objective=932615.75),
        row(file=DATA / "knapsack/orlib/mknap1.txt#2", seed=1, objective=8706.1, sense="max"),
    ]
    assert listed(write_study(tmp_path, rows), "--optima", DATA / "optima.csv") == [932615.75, 8706.1]


@pytest.mark.parametrize(
    "text",
    [
        "=opt= a 1\n=opt= e_0.2 2\n=opt= e_0 3\n",
        "a : 1\ne_0.2 : 2\ne_0 : 3\n",
        "name,optimum\na,1\ne_0.2,2\ne_0,3\n",
    ],
)
def test_a_name_matches_a_file_without_its_endings(tmp_path, text):
    (tmp_path / "list").write_text(text)
    names = ["a.tsp", "A.mps.gz", "e_0.2.in", "e_0.3.in", "ab.tsp"]
    study = write_study(tmp_path, [answer(name, seed=seed) for seed, name in enumerate(names)])
    assert listed(study, "--optima", str(tmp_path / "list")) == [1, 1, 2, None, None]


@pytest.mark.parametrize(
    ("lines", "files", "note"),
    [
        (["plan,1"], {"plan.lp": 1, "plan.b.lp": None, "plan.b.mps.gz": None}, None),
        (["plan,1", "plan.b,2"], {"plan.lp": 1, "plan.b.lp": 2, "plan.b.mps.gz": 2}, None),
        (["pilot,1"], {"pilot": 1, "pilot.ja": None, "pilot.we.gz": None}, None),
        (["pilot,1", "afiro,2"], {"afiro": 2, "pilot.ja": None}, "list it as pilot.ja"),
        (["pilot,1", "afiro,2"], {"afiro.mps": 2, "pilot.ja": None, "pilot.we": None}, "list it as pilot.we"),
        (["a,1", "b,2"], {"a.own": 1, "b.own.gz": 2}, None),
        (["a,1"], {"a.own": 1}, ".own is taken for its format"),
        (["a,1", "b,2"], {"small/a.txt": None, "large/a.txt": None, "b.txt": 2}, "different files are named"),
        (["small/a,1", "large/a,2"], {"data/small/a.txt": 1, "data/large/a.txt": 2}, None),
        (["small/a.txt,1"], {"small/a.txt": 1, "large/a.txt": None}, None),
        (["a,1"], {"a.lp": 1, "A.lp": None}, None),
    ],
)
def test_a_listed_value_goes_to_its_own_file_only(tmp_path, lines, files, note):
    study = write_study(tmp_path, [answer(name, seed=seed) for seed, name in enumerate(files)])
    csv = listing(tmp_path, *(f"{line},proven" for line in lines))
    found = table(study, "--rows", "seed", "--columns", "best_known", "--optima", csv)
    assert values(found, "best_known") == list(files.values())
    notices = " ".join(text for text in found.notes if text.startswith("Note:"))
    assert note in notices if note else not notices


def test_a_list_that_matches_nothing_gets_a_notice(tmp_path):
    study = write_study(tmp_path / "study", [answer("a.txt"), answer("a.txt", solver="other")])
    csv = listing(tmp_path, "b.txt,1,proven")
    notice = "fits an instance: it names b.txt, and the study has files such as a.txt"
    for name in ("table", "rank"):
        assert f"{csv} {notice}" in " ".join(parsed(name, study, "--optima", csv).notes)
    save_optima(study, read_optima(csv))
    assert f"optima.json {notice}" in " ".join(table(study).notes)
    assert "fits an instance" not in str(table(study, "--optima", listing(tmp_path, "a,1,proven")).notes)


@pytest.mark.parametrize("layouts", [["default"], []])
def test_a_run_names_the_one_of_its_lists_that_matches_nothing(tmp_path, layouts, capsys):
    study, entries = write_study(tmp_path / "study", [answer("a.txt")]), []
    for name in "ab":
        (tmp_path / f"{name}.solu").write_text(f"=opt= {name} 100")
        entries += read_optima(str(tmp_path / f"{name}.solu"))
    save_optima(study, entries)
    publish(study, layouts, [], sys.stdout, optima=entries)
    said = "".join(capsys.readouterr())
    assert said.count("fits an instance") == 1 and "b.solu fits an instance" in said
