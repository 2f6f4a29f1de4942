import itertools
import json

import pytest

from pipeline.driver.dispatch.batching import Batcher
from pipeline.driver.run import Driver
from solvers import InputError

PROVED = "status='optimal', bound=problem.value"
LOWER, HIGHER = "limits.time_s=60", "limits.time_s=600"


def tasks(inline_project):
    return sorted((row["seed"], row["repetition"]) for row in inline_project.rows())


def test_raising_repeat_adds_rows_to_the_same_setting_and_instances(inline_project):
    inline_project.solver("a", "seed", takes="seed, ")
    inline_project.execute("solver=a", "seed=0,1")
    first = inline_project.rows()
    assert "1 to run" in inline_project.execute("solver=a", "seed=1", "repetition=2")
    assert "3 stored, 6 to run" in inline_project.execute("solver=a", "seed=0,1,2", "repeat=3")
    assert tasks(inline_project) == list(itertools.product(range(3), range(3)))
    assert all(row in inline_project.rows() for row in first)
    distinct = [
        len(set(inline_project.column(name)))
        for name in ("task_id", "objective", "instance_id", "setting_id")
    ]
    assert distinct == [9, 9, 3, 1]


def test_blocks_that_overlap_with_other_repeats_share_their_tasks(inline_project):
    inline_project.solver("a")
    cases = "[['seed=0,1', repeat=2], ['seed=1,2', repeat=3]]"
    inline_project.write("conf/experiment/e.yaml", f"generator: one\nsolvers: [a]\ncases: {cases}")
    assert "8 tasks" in inline_project.execute("experiment=e")
    assert tasks(inline_project) == [(0, 0), (0, 1), *itertools.product((1, 2), range(3))]


def test_many_repetitions_are_not_expanded_and_are_shared_among_workers(inline_project):
    inline_project.solver("a")
    inline_project.solver("b")
    with Driver(inline_project.plan("solver=a,b", "repeat=30000000")) as driver:
        work = driver.look()
    batcher = Batcher(work.blocks, work.count)
    assert work.count == 60_000_000
    assert [[task[3] for task in batcher.take(2)] for _ in range(2)] == [[0, 0], [1, 1]]


@pytest.mark.parametrize("override", ["repeat=0", "repeat=1,2", "repetition=-1", "shard=3/3", "shard=3"])
def test_bad_counts_are_refused(inline_project, override):
    inline_project.solver("a")
    with pytest.raises(InputError, match=f"^{override.partition('=')[0]} (must|holds)"):
        inline_project.execute("solver=a", override)


def test_a_setting_that_follows_the_seed_is_one_setting(inline_project):
    inline_project.solver("a", "k['state']", settings="state: ${seed}")
    inline_project.execute("solver=a", "seed=1,2")
    assert inline_project.column("objective") == [1, 2] and len(set(inline_project.column("setting_id"))) == 1
    assert "2 stored, 1 to run" in inline_project.execute("solver=a", "seed=1,2,3")


def test_a_proof_is_reused_under_a_raised_limit_with_its_solution_and_log(inline_project):
    claims = "status='optimal' if problem.value else 'feasible', bound=problem.value or None"
    inline_project.solver("a", before="print('solving')", claims=claims)
    inline_project.execute("solver=a", "seed=0,1", LOWER)
    proof = inline_project.rows()[1]
    for limit in (HIGHER, "limits.time_s=null"):
        said = inline_project.execute("solver=a", "seed=0,1", limit)
        assert "1 task proved well inside a lower limit" in said and "1 stored, 1 to run" in said
    assert "reused" not in inline_project.execute("solver=a", "seed=0,1", HIGHER)
    reused = [row for row in inline_project.rows() if row["reused_from"]]
    assert [(row["reused_from"], row["time_s"]) for row in reused] == [
        (proof["task_id"], proof["time_s"])
    ] * 2
    assert {json.loads(row["limits"])["time_s"] for row in reused} == {600, None}
    for dataset in ("solutions", "logs"):
        keys = [
            {(r["task_id"], r["attempt"], r["run_id"]) for r in inline_project.rows(d)}
            for d in (dataset, "results")
        ]
        assert keys[0] == keys[1] and len(keys[0]) == 6


@pytest.mark.parametrize(
    "overrides",
    [
        ["limits.time_s=30"],
        [HIGHER, "limits.threads=2"],
        [HIGHER, "limits.memory_mb=100"],
        [HIGHER, "reuse=false"],
    ],
)
def test_nothing_is_reused_under_other_limits(inline_project, overrides):
    inline_project.solver("a", claims=PROVED)
    inline_project.execute("solver=a", LOWER)
    assert "0 stored, 1 to run" in inline_project.execute("solver=a", *overrides)


def test_a_proof_that_came_near_its_limit_or_from_other_code_is_not_reused(inline_project):
    inline_project.solver("a", claims=PROVED, before="__import__('time').sleep(0.06)")
    inline_project.execute("solver=a", "limits.time_s=0.1")
    assert "1 to run" in inline_project.execute("solver=a", LOWER)
    inline_project.solver("a", claims=PROVED)
    assert "1 to run" in inline_project.execute("solver=a", HIGHER, "on_change=keep")
