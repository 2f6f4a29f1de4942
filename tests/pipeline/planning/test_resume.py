import pytest

from tests.pipeline.project import TOY

INLINE = "cluster=inline"
MINE = """
import toy
from mine.helper import SHIFT

def solve(problem, *, budget):
    return toy.Result(solution={"index": SHIFT})
"""


@pytest.fixture
def mine(project):
    project.write("mine/__init__.py", "")
    project.write("mine/method.py", MINE)
    project.write("mine/helper.py", "SHIFT = 0\n")
    project.write("mine/unused.py", "")
    project.write("conf/solver/mine.yaml", "_target_: mine.method.solve\n")
    return ("generator=toy", "solver=toy,mine", INLINE)


@pytest.mark.slow
def test_the_same_command_solves_nothing_and_a_wider_one_only_what_is_new(project):
    overrides = [*TOY, "seed=range(0,3)", "generator.m=4,5", f"solver.log={project.log}", "limits.time_s=60"]
    first = project.run(*overrides)
    stored = project.files()
    again = project.run(*reversed(overrides[:-1]), "limits.time_s=60.0", "-m")
    assert "6 stored, 0 to run" in again.stderr and again.stdout == first.stdout
    assert len(project.logged("solve")) == 6 and project.files() == stored
    project.run(*overrides, "seed=4,0,1,2,4", "generator.m=5,4,4", INLINE)
    assert [seed for seed, _ in project.logged("solve")[6:]] == ["4", "4"]
    assert len({row["task_id"] for row in project.rows()}) == len(project.rows()) == 8


@pytest.mark.slow
def test_an_edit_reruns_just_its_solver_and_undoing_it_brings_the_rows_back(project, mine):
    project.run(*mine, "seed=0,1,2")
    before = project.rows()
    project.write("mine/unused.py", "# Not imported by the solver.\n")
    assert "0 to run" in project.run(*mine, "seed=0,1,2").stderr

    project.write("mine/helper.py", "SHIFT = 1  # edited\n")
    said = project.run(*mine, "seed=0,1").stderr
    assert "the code of solver mine has changed: 3 rows moved to history/" in said and "2 to run" in said
    # The old row of seed 2 is gone too, or a table would mix two versions.
    assert [(row["seed"], row["objective"]) for row in project.rows() if row["solver"] == "mine"] == [
        (0, 14),
        (1, 21),
    ]
    assert project.rows("history") == [row for row in before if row["solver"] == "mine"]

    project.write("mine/helper.py", "SHIFT = 0\n")
    assert "3 rows restored" in project.run(*mine, "seed=0,1,2").stderr
    assert project.rows() == before


def test_a_setting_keeps_old_rows_valid(project, mine):
    project.run(*mine, "seed=0,1")
    before = project.rows()
    project.write("mine/helper.py", "SHIFT = 1  # edited\n")
    said = project.run(*mine, "seed=0,1,2", "on_change=keep").stderr
    assert "2 rows kept" in said and "4 stored, 2 to run" in said
    assert project.rows()[:4] == before and len(project.rows()) == 6


def test_files_count_by_name_and_content(project):
    for name, text in {"a/one.txt": "5 3", "a/two.txt": "9 8\n4 6", "b/one.txt": "7 2"}.items():
        project.write(name, text)
    files = ("generator=toy_file", "solver=toy", INLINE)

    def objectives():
        return sorted((row["instance"], row["objective"]) for row in project.rows())

    project.run(*files, "generator.path=*/*.txt")
    assert objectives() == [("one.txt", 2), ("one.txt", 3), ("two.txt#1", 8), ("two.txt#2", 4)]
    assert "3 stored, 0 to run" in project.run(*files, f"generator.path={project.folder}/b/../a/*.txt").stderr
    project.write("a/one.txt", "5 1")
    assert "0 to run" in project.run(*files, "generator.path=*/*.txt", "on_change=keep").stderr
    said = project.run(*files, "generator.path=*/*.txt").stderr
    assert "the file one.txt has changed: 1 row" in said and "1 to run" in said
    assert objectives() == [("one.txt", 1), ("one.txt", 2), ("two.txt#1", 8), ("two.txt#2", 4)]


@pytest.mark.slow
def test_failures_stay_until_they_are_retried(project):
    overrides = (*TOY, INLINE, "solver.act=raise", "solver.on=[1,2]")
    project.run(*overrides, "seed=0,1,2", code=1)
    assert "0 to run" in project.run(*overrides, "seed=0,1,2", code=1).stderr
    project.run(*overrides, "seed=0,1", "retry=failed", code=1)
    project.write("mended", "")
    project.run(*overrides, "seed=0,1", "retry=failed")
    assert [(row["status"], row["attempt"]) for row in project.rows()] == [
        ("optimal", 1),
        ("optimal", 3),
        ("error", 1),
    ]
    assert sorted(row["attempt"] for row in project.rows("history")) == [1, 2]


@pytest.mark.slow
def test_a_grid_too_large_to_survey_resumes_too(project):
    overrides = (*TOY, INLINE, "+unused=range(0,150)")
    project.run(*overrides, "generator.m=range(1,141)")
    assert "140 stored, 2 to run" in project.run(*overrides, "generator.m=range(1,143)").stderr
    assert sorted(row["m"] for row in project.rows()) == list(range(1, 143))


def test_the_tasks_of_a_damaged_file_run_again(project):
    project.run(*TOY, INLINE, "seed=0,1")
    path = max((project.study / "results").iterdir())
    path.write_bytes(path.read_bytes()[:-20])
    assert "is damaged" in project.run(*TOY, INLINE, "seed=0,1").stderr
    assert len(project.rows()) == 2 and len(list((project.study / "damaged").iterdir())) == 1


def test_a_file_that_is_moved_and_then_edited_leaves_no_old_row(project):
    files = ("generator=toy_file", "solver=toy", INLINE)
    project.write("old/one.txt", "5 3")
    project.run(*files, "generator.path=old/one.txt")
    (project.folder / "old").rename(project.folder / "new")
    assert "0 to run" in project.run(*files, "generator.path=new/one.txt").stderr
    project.write("new/one.txt", "5 1")
    assert "one.txt has changed" in project.run(*files, "generator.path=new/one.txt").stderr
    assert [row["objective"] for row in project.rows()] == [1]


def test_attached_files_count_by_path_and_content_and_may_not_change_during_a_run(project):
    project.write(
        "attached.py", "import toy\ndef make(seed, more_path):\n    return toy.read(path=more_path)\n"
    )
    project.write("conf/generator/attached.yaml", "_target_: attached.make\nmore_path: a/w.txt\n")
    project.write("a/w.txt", "5")
    project.write("b/w.txt", "50")
    overrides = ("generator=attached", "solver=toy", INLINE)
    project.run(*overrides, "generator.more_path=a/w.txt,b/w.txt")
    project.write("a/w.txt", "6")
    assert "1 stored, 1 to run" in project.run(*overrides, "generator.more_path=a/w.txt,b/w.txt").stderr
    assert sorted(row["objective"] for row in project.rows()) == [6, 50]
    # The solver's log is the attached file, so its first task edits it.
    assert "a/w.txt) is not what" in project.run(*overrides, "seed=1,2", "solver.log=a/w.txt", code=2).stderr
    assert [row["seed"] for row in project.rows()] == [0, 0, 1]


def test_each_seed_reaches_the_generator(project):
    project.write("loose.py", "import toy\ndef make(**settings):\n    return toy.generate(**settings)\n")
    project.write("conf/generator/loose.yaml", "_target_: loose.make\nm: 1\n")
    overrides = ("generator=loose", "solver=toy", INLINE, "seed=0,1")
    project.run(*overrides)
    assert "0 to run" in project.run(*overrides, "+generator.seed=${seed}").stderr
    assert [row["objective"] for row in project.rows()] == [1, 8]
    assert "generator.seed=1 would override" in project.refused(*overrides, "+generator.seed=1")
