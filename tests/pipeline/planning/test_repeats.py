import itertools
import json

import pytest

from pipeline.driver.dispatch.batching import Batcher
from pipeline.driver.run import Driver
from solvers import InputError

PROVED = "status='optimal', bound=problem.value"
LOWER, HIGHER = "limits.time_s=60", "limits.time_s=600"


def tasks(desk):
    return sorted((row["seed"], row["repetition"]) for row in desk.rows())


def test_raising_repeat_adds_rows_to_the_same_setting_and_instances(desk):
    desk.solver("a", "seed", takes="seed, ")
    desk.go("solver=a", "seed=0,1")
    first = desk.rows()
    assert "1 to run" in desk.go("solver=a", "seed=1", "repetition=2")
    assert "3 stored, 6 to run" in desk.go("solver=a", "seed=0,1,2", "repeat=3")
    assert tasks(desk) == list(itertools.product(range(3), range(3)))
    assert all(row in desk.rows() for row in first)
    distinct = [len(set(desk.column(name))) for name in ("task_id", "objective", "instance_id", "setting_id")]
    assert distinct == [9, 9, 3, 1]


def test_blocks_that_overlap_with_other_repeats_share_their_tasks(desk):
    desk.solver("a")
    cases = "[['seed=0,1', repeat=2], ['seed=1,2', repeat=3]]"
    desk.write("conf/experiment/e.yaml", f"generator: one\nsolvers: [a]\ncases: {cases}")
    assert "8 tasks" in desk.go("experiment=e")
    assert tasks(desk) == [(0, 0), (0, 1), *itertools.product((1, 2), range(3))]


def test_many_repetitions_are_not_expanded_and_are_shared_among_workers(desk):
    desk.solver("a")
    desk.solver("b")
    with Driver(desk.plan("solver=a,b", "repeat=30000000")) as driver:
        work = driver.look()
    batcher = Batcher(work.cells, work.count)
    assert work.count == 60_000_000
    assert [[task[3] for task in batcher.take(2)] for _ in range(2)] == [[0, 0], [1, 1]]


@pytest.mark.parametrize("override", ["repeat=0", "repeat=1,2", "repetition=-1", "shard=3/3", "shard=3"])
def test_bad_counts_are_refused(desk, override):
    desk.solver("a")
    with pytest.raises(InputError, match=f"^{override.partition('=')[0]} (must|holds)"):
        desk.go("solver=a", override)


def test_a_setting_that_follows_the_seed_is_one_setting(desk):
    desk.solver("a", "k['state']", settings="state: ${seed}")
    desk.go("solver=a", "seed=1,2")
    assert desk.column("objective") == [1, 2] and len(set(desk.column("setting_id"))) == 1
    assert "2 stored, 1 to run" in desk.go("solver=a", "seed=1,2,3")


def test_a_proof_is_reused_under_a_raised_limit_with_its_solution_and_log(desk):
    claims = "status='optimal' if problem.value else 'feasible', bound=problem.value or None"
    desk.solver("a", before="print('solving')", claims=claims)
    desk.go("solver=a", "seed=0,1", LOWER)
    proof = desk.rows()[1]
    for limit in (HIGHER, "limits.time_s=null"):
        said = desk.go("solver=a", "seed=0,1", limit)
        assert "1 task proved well inside a lower limit" in said and "1 stored, 1 to run" in said
    assert "reused" not in desk.go("solver=a", "seed=0,1", HIGHER)
    reused = [row for row in desk.rows() if row["reused_from"]]
    assert [(row["reused_from"], row["time_s"]) for row in reused] == [
        (proof["task_id"], proof["time_s"])
    ] * 2
    assert {json.loads(row["limits"])["time_s"] for row in reused} == {600, None}
    for dataset in ("solutions", "logs"):
        keys = [
            {(r["task_id"], r["attempt"], r["run_id"]) for r in desk.rows(d)} for d in (dataset, "results")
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
def test_nothing_is_reused_under_other_limits(desk, overrides):
    desk.solver("a", claims=PROVED)
    desk.go("solver=a", LOWER)
    assert "0 stored, 1 to run" in desk.go("solver=a", *overrides)


def test_a_proof_that_came_near_its_limit_or_from_other_code_is_not_reused(desk):
    desk.solver("a", claims=PROVED, before="__import__('time').sleep(0.06)")
    desk.go("solver=a", "limits.time_s=0.1")
    assert "1 to run" in desk.go("solver=a", LOWER)
    desk.solver("a", claims=PROVED)
    assert "1 to run" in desk.go("solver=a", HIGHER, "on_change=keep")
