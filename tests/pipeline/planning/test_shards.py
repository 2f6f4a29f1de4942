import itertools
from collections import Counter
from dataclasses import replace
from pathlib import Path

from pipeline.driver.run import Driver
from pipeline.planning import survey
from pipeline.store.read import read_runs

EXPERIMENT = """
blocks:
  - {generator: one, solvers: [a], overrides: ["seed=%s", "+generator.size=%s", repeat=2]}
  - {generator: one, solvers: [b], overrides: ["seed=2,3,9", "+generator.size=s"]}
  - {generator: one_file, solvers: [%s], overrides: ["generator.path=data/*/p"]}
"""


def shards(inline_project, count, *overrides):
    """The tasks of each shard, and the hashes of their plans."""
    parts, plans, plan = [], set(), inline_project.plan(*overrides)
    for index in range(count):
        settings = replace(plan.settings, shard=(index, count), out=Path("parts", str(index)))
        with Driver(replace(plan, settings=settings)) as driver:
            work = driver.look()
            tasks = [
                (cell.source.instance_id(seed), method.key, repetition)
                for cell in work.blocks
                for seed, method, repetition in itertools.product(cell.seeds, cell.methods, cell.repetitions)
            ]
        parts.append(sorted(tasks))
        plans.add(work.record["shard"]["plan"])
    return parts, plans


def test_shards_are_disjoint_even_whole_and_independent_of_the_order_of_listing(inline_project):
    inline_project.solver("a")
    inline_project.solver("b")
    for folder in "xyz":
        inline_project.write(f"data/{folder}/p", "1")
    inline_project.write("conf/experiment/e.yaml", EXPERIMENT % ("range(0,5)", "s,t", "a, b"))
    (whole,), _ = shards(inline_project, 1, "experiment=e")
    parts, plans = shards(inline_project, 4, "experiment=e")
    assert sorted(itertools.chain(*parts)) == whole and len(whole) == 20 + 3 + 6
    instances = [{task[0] for task in part} for part in parts]
    assert sorted(map(len, instances)) == [3, 3, 4, 4] and len(set.union(*instances)) == 14
    inline_project.write("conf/experiment/e.yaml", EXPERIMENT % ("4,2,0,1,3", "t,s", "b, a"))
    assert shards(inline_project, 4, "experiment=e") == (parts, plans) and len(plans) == 1
    assert shards(inline_project, 1, "experiment=e", "limits.time_s=5")[1] != plans


def test_a_grid_too_large_to_survey_is_sharded_too(inline_project, monkeypatch):
    inline_project.solver("a")
    monkeypatch.setattr(survey, "MAX_POINTS", 3)
    for sizes, least in (("s,t", 12), (",".join(f"s{n}" for n in range(40)), 200)):
        overrides = ("solver=a", "+solver.x=p,q,r,s", f"+generator.size={sizes}", "seed=0,1,2")
        parts, plans = shards(inline_project, 2, *overrides)
        counts = Counter(itertools.chain(*parts))
        assert len(counts) == counts.total() == 12 * len(sizes.split(","))
        assert min(map(len, parts)) >= least and len(plans) == 1


def test_a_shard_resumes_and_records_its_place(inline_project):
    inline_project.solver("a")
    inline_project.execute("solver=a", "seed=0,1")
    assert "3 tasks, 1 stored, 2 to run" in inline_project.execute("solver=a", "seed=range(0,6)", "shard=1/2")
    assert inline_project.column("seed") == [0, 1, 3, 5]
    record = read_runs(inline_project.study)[-1]["shard"]
    assert (record["index"], record["count"]) == (1, 2)
