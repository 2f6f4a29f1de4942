"""A program that speaks no JSON of ours."""

import pytest

from solvers import Budget, InputError, external

COST = {"objective": r"cost (\S+)"}


def run(script, parse=COST, *arguments, **options):
    return external.solve(command=["sh", "-c", script, *arguments], parse=parse, **options)


def test_the_last_match_counts_on_either_stream_and_all_is_passed_on(capfd):
    parse = {**COST, "iterations": r"^nodes: *(\d+)$", "verdict": "(?:UN)?SAT", "load": r"load ([\d.]+)"}
    result = run("echo cost 9; echo cost 1.5D2 >&2; echo 'nodes:  12'; echo UNSAT; echo load 0.5.", parse)
    assert (result.status, result.objective, result.iterations) == ("unchecked", 150.0, 12)
    assert (result.metrics, result.message) == ({"verdict": "UNSAT", "load": 0.5}, "")
    assert capfd.readouterr() == ("", "cost 9\ncost 1.5D2\nnodes:  12\nUNSAT\nload 0.5.\n")


def test_a_figure_before_or_after_much_output_is_found(capfd):
    result = run("echo first 1; seq 200000; echo cost 2", {**COST, "first": r"first (\d+(\.\d+)?)"})
    assert (result.objective, result.metrics) == (2, {"first": 1})
    assert capfd.readouterr().err.count("\n") == 200_002


def test_the_file_the_seed_and_a_scratch_folder_reach_the_program(tmp_path):
    (file := tmp_path / "a b.txt").write_text("cost 7\n")
    script, parse = 'cp "$0" "$2/copy"; cat "$2"/*; echo seed $1', {**COST, "seed": r"seed (\d+)"}
    result = run(script, parse, "{file}", "{seed}", "{scratch}", instance_file=str(file), seed=41)
    assert (result.objective, result.metrics) == (7, {"seed": 41})
    assert run("cat", instance_file=str(file)).objective == 7


@pytest.mark.parametrize(
    ("script", "options", "status", "words"),
    [
        ("echo cost 1; exit 10", {}, "unchecked", ""),
        ("echo cost 1; exit 3", {}, "error", "exited with code 3"),
        ("echo cost 1; exit 3", {"exit_codes": [3]}, "unchecked", ""),
        ("echo cost 1; kill -SEGV $$", {}, "crashed", "signal 11"),
        ("echo price 1", {}, "error", r"printed nothing that matches solver.parse.objective (cost (\S+))"),
        ("true", {}, "error", "printed nothing that matches"),
        ("echo cost high", {}, "error", "printed 'high' for solver.parse.objective, which is not a number"),
        ("echo cost 1", {"parse": {**COST, "nodes": "n=(.)"}}, "unchecked", "matches solver.parse.nodes"),
        ("echo cost 1", {"parse": {"nodes": "n=(.)"}}, "error", "matches solver.parse.nodes"),
        ("echo cost 1", {"parse": {}}, "unchecked", ""),
        ("echo cost 1", {"parse": None}, "error", "solver.parse reads figures from any output"),
    ],
)
def test_endings(script, options, status, words):
    result = run(script, **options)
    assert result.status == status and words in result.message


def test_a_program_that_is_stopped_keeps_the_objective_that_it_printed():
    result = run("echo cost 5; exec sleep 300", budget=Budget(time_s=2))
    assert (result.status, result.objective) == ("unchecked", 5) and "time limit" in result.message
    assert run("exec sleep 300", budget=Budget(time_s=0.01)).status == "timeout"


@pytest.mark.parametrize(
    ("parse", "arguments", "words"),
    [
        ({"objective": "cost ("}, [], "solver.parse.objective: cost ( is not a regular expression"),
        ({"objective": 3}, [], "must be a regular expression in quotes"),
        (COST, ["{solution}"], "cannot have {solution}"),
        (COST, ["{file}"], "the generator reads no file"),
    ],
)
def test_bad_settings(parse, arguments, words):
    with pytest.raises(InputError) as refusal:
        run("true", parse, *arguments)
    assert words in str(refusal.value)
