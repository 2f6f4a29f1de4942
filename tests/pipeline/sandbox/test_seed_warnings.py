"""A seed that cannot be delivered is never passed over in silence."""

import sys

import pytest

MINE = """
import functools
def hiding(f):
    def inner(*args, **kwargs): return f(*args, **kwargs)
    return inner
def narrow(f):
    @functools.wraps(f)
    def inner(problem): return f(problem)
    return inner
def search(problem, steps=5, seed=0, budget=None): return seed
hidden, narrowed = hiding(search), narrow(search)
def other_name(problem, random_state=0): return random_state
def keywords(problem, **options): return options.get("seed", 0)
def exact(problem, use_seed=False): return 0
def make(random_seed=3): return random_seed
"""


@pytest.fixture
def said(inline_project):
    def run(name, *overrides):
        inline_project.write("conf/solver/it.yaml", f"_target_: mine.{name}\n")
        return inline_project.execute("solver=it", *overrides)

    inline_project.write("mine.py", MINE)
    inline_project.write("a.txt", "1")
    return run


@pytest.mark.parametrize(
    ("name", "overrides", "reason"),
    [
        ("hidden", [], "a decorator hides"),
        ("narrowed", [], "a decorator hides"),
        ("other_name", [], "not random_state"),
        ("other_name", ["+solver.random_state=${seed}"], "not random_state"),
        ("keywords", [], "not **keywords"),
        ("search", ["+solver.seed=1"], "since solver.seed is set"),
    ],
)
def test_repetitions_that_are_copies_get_a_warning(said, inline_project, name, overrides, reason):
    assert reason in said(name, "repeat=2", *overrides)
    assert (
        len(set(inline_project.column("objective"))) == 1
        and inline_project.column("status")[0] == "unchecked"
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("search", "repeat=2"),
        ("exact", "repeat=2"),
        ("hidden",),
        ("hidden", "seed=0,1"),
        (
            "other_name",
            "generator=one_file",
            "generator.path=a.txt",
            "seed=0,1",
            "+solver.random_state=${seed}",
        ),
    ],
)
def test_other_runs_get_none(said, arguments):
    assert "copies" not in said(*arguments)


def test_seeds_that_reach_neither_the_generator_nor_the_solver(said):
    assert "its seeds may be copies" in said(
        "hidden", "generator=one_file", "generator.path=a.txt", "seed=0,1"
    )


def test_a_generator_with_another_name_for_its_seed(said, inline_project):
    inline_project.write("conf/generator/it.yaml", "_target_: mine.make\n")
    assert "not random_seed, so its seeds may all give one instance" in said(
        "search", "generator=it", "seed=0,1"
    )


def test_a_program_with_no_place_for_the_seed(inline_project):
    command = f"solver.command=[{sys.executable},-S,-c,pass]"
    assert "has no {seed}" in inline_project.execute("generator=none", "solver=external", command, "repeat=2")
