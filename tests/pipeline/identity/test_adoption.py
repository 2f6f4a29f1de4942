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
from pipeline.identity.older_releases import released_hash, released_sources

FILES = ("generator=one_file", "solver=a")
READER = "generators.location.file.read"


def instances(inline_project):
    return len(set(inline_project.column("instance_id")))


def places(inline_project):
    return sorted(("/".join(Path(row["file"]).parts[-2:]), row["objective"]) for row in inline_project.rows())


def as_released(inline_project, monkeypatch, *overrides):
    """Run with the names and the spellings that version 0.1.0 stored."""
    find = CodeFinder.find

    def find_by_bytes(finder, role, target, params):
        sources = released_sources(target.rpartition(".")[0], finder.roots, finder.roots)
        return replace(find(finder, role, target, params), name=f"{target}@{released_hash(sources, {})}")

    with monkeypatch.context() as patch:
        patch.setattr(CodeFinder, "find", find_by_bytes)
        patch.setattr(spelling, "_as_float", lambda value: value)
        inline_project.execute(*overrides)
    for path in inline_project.study.glob("runs/*.json"):
        path.write_text(json.dumps({**json.loads(path.read_text()), "format": 1}))


def test_whole_numbers_equal_floats_only_where_a_float_is_asked_for(inline_project):
    inline_project.solver(
        "a",
        "type(step) is type(rate) is float",
        takes="step: float, rate=0.5, count=1, ",
        settings="step: 0.0\nrate: 1.0\ncount: 1",
    )
    inline_project.execute("solver=a")
    assert "2 tasks, 1 stored" in inline_project.execute("solver=a", "solver.step=0,0.0,2", "solver.rate=1")
    assert "1 to run" in inline_project.execute("solver=a", "solver.count=1.0")
    assert inline_project.column("objective") == [1, 1, 1]


def test_a_released_study_keeps_its_names_and_still_sees_what_its_version_did_not(
    inline_project, monkeypatch
):
    inline_project.write("libfast.so", "first build")
    inline_project.solver("a", top="LIBRARY = 'libfast.so'", takes="step: float, ", settings="step: 0")
    inline_project.solver("b")
    as_released(inline_project, monkeypatch, "solver=a")
    (old,) = inline_project.rows()
    assert "1 stored, 1 to run" in inline_project.execute("solver=a", "solver.step=0.0", "seed=0,1")
    inline_project.write("one.py", f"# A comment.\n{Path('one.py').read_text()}")
    assert "2 stored, 2 to run" in inline_project.execute("solver=a,b", "seed=0,1")
    assert instances(inline_project) == 2 and set(inline_project.column("generator_code")) == {
        old["generator_code"]
    }
    assert {row["setting_id"] for row in inline_project.rows() if row["solver"] == "a"} == {old["setting_id"]}
    inline_project.write("libfast.so", "second build")
    assert "solver a has changed: 2 rows" in inline_project.execute("solver=a")


def test_kept_rows_pair_with_new_ones_also_after_the_keeping_ends(inline_project):
    inline_project.solver("a")
    inline_project.solver("b")
    inline_project.execute("solver=a")
    inline_project.write("one.py", f"EDITED = 1\n{Path('one.py').read_text()}")
    inline_project.execute("solver=a,b", "on_change=keep")
    assert instances(inline_project) == 1 and len(set(inline_project.column("generator_code"))) == 2
    assert "1 stored, 1 to run" in inline_project.execute("solver=a,b")
    assert instances(inline_project) == 1 and len(set(inline_project.column("generator_code"))) == 1


def test_copies_of_a_file_are_two_instances_wherever_their_folders_move(inline_project):
    inline_project.solver("a")
    for name, text in {"easy/p1": "1", "easy/p2": "2", "hard/p1": "1", "hard/p2": "9"}.items():
        inline_project.write(f"data/{name}", text)
    inline_project.execute(*FILES, "generator.path=data/hard/*")
    assert "0 stored, 2 to run" in inline_project.execute(*FILES, "generator.path=data/easy/*")
    Path("data").rename("moved")
    assert "4 stored, 0 to run" in inline_project.execute(*FILES, "generator.path=moved/*/*")
    shutil.copytree("moved", "copied")
    assert "2 stored, 0 to run" in inline_project.execute(*FILES, "generator.path=copied/easy/*")
    inline_project.write("moved/hard/p1", "5")
    assert "3 stored, 1 to run" in inline_project.execute(*FILES, "generator.path=moved/*/*")
    assert places(inline_project) == [("easy/p1", 1), ("easy/p2", 2), ("hard/p1", 5), ("hard/p2", 9)]
    assert instances(inline_project) == 4


def test_a_file_that_is_edited_as_its_folder_moves_leaves_no_old_row(inline_project):
    inline_project.solver("a")
    inline_project.write("old/p1", "1")
    inline_project.write("old/p2", "2")
    inline_project.execute(*FILES, "generator.path=old/*")
    Path("old").rename("new")
    inline_project.write("new/p2", "3")
    assert "the file p2 has changed" in inline_project.execute(*FILES, "generator.path=new/*")
    assert inline_project.column("objective") == [1, 3]


def test_a_link_that_leads_elsewhere_is_an_edit(inline_project):
    inline_project.solver("a")
    for value in (1, 2):
        Path("p").unlink(missing_ok=True)
        Path("p").symlink_to(inline_project.write(f"blob{value}", str(value)))
        inline_project.execute(*FILES, "generator.path=p")
        assert inline_project.column("objective") == [value]


def test_an_attached_file_may_move(inline_project):
    inline_project.solver("a")
    inline_project.solver("b")
    inline_project.write("old/w", "1")
    inline_project.execute("solver=a", "+generator.more_path=old/w")
    Path("old").rename("new")
    assert "1 stored, 1 to run" in inline_project.execute("solver=a,b", "+generator.more_path=new/w")
    assert instances(inline_project) == 1
    inline_project.write("new/w", "2")
    assert "has changed: 2 rows" in inline_project.execute("solver=a", "+generator.more_path=new/w")


@pytest.fixture
def seals(monkeypatch):
    """The shipped seals, which the test may change, with the reader's made fresh."""
    entries = dict(seal.seals())
    entries[READER] = replace(entries[READER], sources=CodeFinder(()).fingerprint(READER), corrections=[])
    for module in (code, spelling):
        monkeypatch.setattr(module, "seals", lambda: entries)
    return entries


@pytest.fixture
def reading(inline_project):
    inline_project.write("count.py", "def solve(problem): return problem.m")
    inline_project.write("conf/solver/count.yaml", "_target_: count.solve")
    for name in ("right.csv", "wrong.csv"):
        inline_project.write(name, "site,opening_cost,a\ns0,10,1\n")
    return "generator=location_file", "generator.path=*.csv", "solver=count"


def is_wrong(path):
    return "wrong" in path


def test_a_built_in_keeps_its_identity_until_it_is_edited_or_corrected(inline_project, seals, reading):
    sealed = seals[READER]
    inline_project.execute(*reading)
    assert inline_project.column("generator_code") == [f"{READER}@{sealed.identity}"] * 2
    assert json.loads(inline_project.rows()[0]["generator_params"]).keys() == set(sealed.settings)
    seals[READER] = replace(sealed, sources="other sources")
    assert "the code of generator location_file has changed: 2 rows" in inline_project.execute(*reading)
    seals[READER] = sealed
    assert "2 stored, 0 to run" in inline_project.execute(*reading)


@pytest.mark.parametrize(("only", "left"), [(None, 2), (f"{__name__}.is_wrong", 1)])
def test_a_correction_reruns_what_it_touches_and_says_why(inline_project, seals, reading, only, left):
    inline_project.execute(*reading)
    seals[READER] = sealing.corrected(seals[READER], "it took a total for a site", only)
    said = inline_project.execute(*reading)
    assert f"(it took a total for a site): {left} row" in said and f"{left} to run" in said
    assert "2 stored, 0 to run" in inline_project.execute(*reading)


def test_a_corrected_solver_keeps_its_rows_on_files_that_it_got_right(inline_project, seals, reading):
    target, command = "solvers.location.highs.solve", (*reading[:2], "solver=location_highs")
    inline_project.execute(*command)
    seals[target] = sealing.corrected(seals[target], "it erred", f"{__name__}.is_wrong")
    said = inline_project.execute(*command)
    assert "(it erred): 1 row" in said and "1 stored, 1 to run" in said
    assert "2 stored, 0 to run" in inline_project.execute(*command)
    assert len(inline_project.rows()) == len(set(inline_project.column("solver_code"))) == 2


def test_a_corrected_solver_keeps_its_rows_and_its_name_on_generators_that_it_got_right(
    inline_project, seals, reading
):
    target, uniform = "solvers.location.highs.solve", ("generator=location_uniform", "generator.m=2")
    inline_project.execute(*reading[:2], "solver=location_highs")
    inline_project.execute(*uniform, "solver=location_highs")
    seals[target] = sealing.corrected(seals[target], "it erred", spares="generators.location.uniform")
    said = inline_project.execute(*uniform, "solver=location_highs", "seed=0,1")
    assert "(it erred): 2 rows" in said and "1 stored, 1 to run" in said
    assert len(inline_project.rows()) == 2 and len(set(inline_project.column("solver_code"))) == 1


def test_rows_that_an_older_release_parsed_are_kept_with_a_warning(inline_project):
    program = (
        "generator=none",
        "solver=external",
        "solver.command=[echo,cost5]",
        "+solver.parse={objective:'t(.)'}",
    )
    inline_project.execute(*program)
    (path,) = inline_project.study.glob("runs/*.json")
    assert "older release" not in inline_project.execute(*program)
    path.write_text(
        json.dumps({key: value for key, value in json.loads(path.read_text()).items() if key != "forms"})
    )
    said = inline_project.execute(*program)
    assert "solver.parse of an older release made 1 stored row" in said and "1 stored, 0 to run" in said
