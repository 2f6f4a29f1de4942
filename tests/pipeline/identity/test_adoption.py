"""A study keeps its rows and its names when only a spelling, a place or optsweep's version changes."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from pipeline import sealing
from pipeline.identity import canonical_settings as spelling
from pipeline.identity import code, seal
from pipeline.identity.code import CodeFinder
from pipeline.identity.first_release import released_hash, released_sources

FILES = ("generator=one_file", "solver=a")
READER = "generators.location.file.read"


def instances(desk):
    return len(set(desk.column("instance_id")))


def places(desk):
    return sorted(("/".join(Path(row["file"]).parts[-2:]), row["objective"]) for row in desk.rows())


def as_released(desk, monkeypatch, *overrides):
    """Run with the names and the spellings that version 0.1.0 stored."""
    find = CodeFinder.find

    def find_by_bytes(finder, role, target, params):
        sources = released_sources(target.rpartition(".")[0], finder.roots, finder.roots)
        return replace(find(finder, role, target, params), name=f"{target}@{released_hash(sources, {})}")

    with monkeypatch.context() as patch:
        patch.setattr(CodeFinder, "find", find_by_bytes)
        patch.setattr(spelling, "_as_float", lambda value: value)
        desk.go(*overrides)


def test_whole_numbers_equal_floats_only_where_a_float_is_asked_for(desk):
    desk.solver(
        "a",
        "type(step) is type(rate) is float",
        takes="step: float, rate=0.5, count=1, ",
        settings="step: 0.0\nrate: 1.0\ncount: 1",
    )
    desk.go("solver=a")
    assert "2 tasks, 1 stored" in desk.go("solver=a", "solver.step=0,0.0,2", "solver.rate=1")
    assert "1 to run" in desk.go("solver=a", "solver.count=1.0")
    assert desk.column("objective") == [1, 1, 1]


def test_a_released_study_keeps_its_names_and_still_sees_what_its_version_did_not(desk, monkeypatch):
    desk.write("libfast.so", "first build")
    desk.solver("a", top="LIBRARY = 'libfast.so'", takes="step: float, ", settings="step: 0")
    desk.solver("b")
    as_released(desk, monkeypatch, "solver=a")
    (old,) = desk.rows()
    assert "1 stored, 1 to run" in desk.go("solver=a", "solver.step=0.0", "seed=0,1")
    desk.write("one.py", f"# A comment.\n{Path('one.py').read_text()}")
    assert "2 stored, 2 to run" in desk.go("solver=a,b", "seed=0,1")
    assert instances(desk) == 2 and set(desk.column("generator_code")) == {old["generator_code"]}
    assert {row["setting_id"] for row in desk.rows() if row["solver"] == "a"} == {old["setting_id"]}
    desk.write("libfast.so", "second build")
    assert "solver a has changed: 2 rows" in desk.go("solver=a")


def test_kept_rows_pair_with_new_ones_also_after_the_keeping_ends(desk):
    desk.solver("a")
    desk.solver("b")
    desk.go("solver=a")
    desk.write("one.py", f"EDITED = 1\n{Path('one.py').read_text()}")
    desk.go("solver=a,b", "on_change=keep")
    assert instances(desk) == 1 and len(set(desk.column("generator_code"))) == 2
    assert "1 stored, 1 to run" in desk.go("solver=a,b")
    assert instances(desk) == 1 and len(set(desk.column("generator_code"))) == 1


def test_twins_are_two_instances_wherever_their_folders_move(desk):
    desk.solver("a")
    for name, text in {"easy/p1": "1", "easy/p2": "2", "hard/p1": "1", "hard/p2": "9"}.items():
        desk.write(f"data/{name}", text)
    desk.go(*FILES, "generator.path=data/hard/*")
    assert "0 stored, 2 to run" in desk.go(*FILES, "generator.path=data/easy/*")
    Path("data").rename("moved")
    assert "4 stored, 0 to run" in desk.go(*FILES, "generator.path=moved/*/*")
    shutil.copytree("moved", "copied")
    assert "2 stored, 0 to run" in desk.go(*FILES, "generator.path=copied/easy/*")
    desk.write("moved/hard/p1", "5")
    assert "3 stored, 1 to run" in desk.go(*FILES, "generator.path=moved/*/*")
    assert places(desk) == [("easy/p1", 1), ("easy/p2", 2), ("hard/p1", 5), ("hard/p2", 9)]
    assert instances(desk) == 4


def test_a_file_that_is_edited_as_its_folder_moves_leaves_no_old_row(desk):
    desk.solver("a")
    desk.write("old/p1", "1")
    desk.write("old/p2", "2")
    desk.go(*FILES, "generator.path=old/*")
    Path("old").rename("new")
    desk.write("new/p2", "3")
    assert "the file p2 has changed" in desk.go(*FILES, "generator.path=new/*")
    assert desk.column("objective") == [1, 3]


def test_a_link_that_leads_elsewhere_is_an_edit(desk):
    desk.solver("a")
    for value in (1, 2):
        Path("p").unlink(missing_ok=True)
        Path("p").symlink_to(desk.write(f"blob{value}", str(value)))
        desk.go(*FILES, "generator.path=p")
        assert desk.column("objective") == [value]


def test_an_attached_file_may_move(desk):
    desk.solver("a")
    desk.solver("b")
    desk.write("old/w", "1")
    desk.go("solver=a", "+generator.more_path=old/w")
    Path("old").rename("new")
    assert "1 stored, 1 to run" in desk.go("solver=a,b", "+generator.more_path=new/w")
    assert instances(desk) == 1
    desk.write("new/w", "2")
    assert "has changed: 2 rows" in desk.go("solver=a", "+generator.more_path=new/w")


@pytest.fixture
def seals(monkeypatch):
    """The shipped seals, which the test may change, with the reader's made fresh."""
    entries = dict(seal.seals())
    entries[READER] = replace(entries[READER], sources=CodeFinder(()).fingerprint(READER), corrections=[])
    for module in (code, spelling):
        monkeypatch.setattr(module, "seals", lambda: entries)
    return entries


@pytest.fixture
def reading(desk):
    desk.write("count.py", "def solve(problem): return problem.m")
    desk.write("conf/solver/count.yaml", "_target_: count.solve")
    for name in ("right.csv", "wrong.csv"):
        desk.write(name, "site,opening_cost,a\ns0,10,1\n")
    return "generator=location_file", "generator.path=*.csv", "solver=count"


def is_wrong(path):
    return "wrong" in path


def test_a_built_in_goes_by_its_identity_until_it_is_edited_or_corrected(desk, seals, reading):
    sealed = seals[READER]
    desk.go(*reading)
    assert desk.column("generator_code") == [f"{READER}@{sealed.identity}"] * 2
    assert json.loads(desk.rows()[0]["generator_params"]).keys() == set(sealed.settings)
    seals[READER] = replace(sealed, sources="other sources")
    assert "the code of generator location_file has changed: 2 rows" in desk.go(*reading)
    seals[READER] = sealed
    assert "2 stored, 0 to run" in desk.go(*reading)


@pytest.mark.parametrize(("only", "left"), [(None, 2), (f"{__name__}.is_wrong", 1)])
def test_a_correction_reruns_what_it_touches_and_says_why(desk, seals, reading, only, left):
    desk.go(*reading)
    seals[READER] = sealing.corrected(seals[READER], "it took a total for a site", only)
    said = desk.go(*reading)
    assert f"(it took a total for a site): {left} row" in said and f"{left} to run" in said
    assert "2 stored, 0 to run" in desk.go(*reading)


def test_a_corrected_solver_keeps_its_rows_and_its_name_on_generators_that_it_got_right(desk, seals, reading):
    target, uniform = "solvers.location.highs.solve", ("generator=location_uniform", "generator.m=2")
    desk.go(*reading[:2], "solver=location_highs")
    desk.go(*uniform, "solver=location_highs")
    seals[target] = sealing.corrected(seals[target], "it erred", spares="generators.location.uniform")
    said = desk.go(*uniform, "solver=location_highs", "seed=0,1")
    assert "(it erred): 2 rows" in said and "1 stored, 1 to run" in said
    assert len(desk.rows()) == 2 and len(set(desk.column("solver_code"))) == 1
