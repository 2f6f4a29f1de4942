"""`plans_pruned` on the instances of specialists' codes: one-row knapsacks and asymmetric tours.

    python tests/benchmarks/specialists_plans.py [--quick] [--earlier PYTHON] [--data FOLDER] [PART ...]

- classes: Pisinger's six classes, against the optsweep that the interpreter `--earlier` has installed.
  The target is 25 times commit 7523a27, with every instance proved.
- jooken: the hard knapsacks in FOLDER/jooken, and new ones by their recipe. The target is 16 of 20 in 5 s.
- tours: against `plans_highs`, with any FOLDER/tsp/*.atsp. The target is to prove whatever it proves.

Times are CPU seconds, and limits are stretched by the share of a core that the process gets.
"""

import argparse
import csv
import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from generators.plans import knapsack_file, tsp_file
from solvers import Budget, Status, check
from solvers.plans import KnapsackProblem, TourProblem, highs, pruned

CLASSES = ("uncorrelated", "weakly", "strongly", "inverse strongly", "almost strongly", "subset sum")
TOURS = ("uniform", "few values", "crane", "flow shop", "nearly symmetric", "one-way streets", "twins")


def classical(random, kind, items, top, tightness):
    """After Pisinger, "Where are the hard knapsack problems?"."""
    size, tenth = random.integers(1, top + 1, items), top // 10
    profit, weight = {
        "uncorrelated": (random.integers(1, top + 1, items), size),
        "weakly": (random.integers(np.maximum(1, size - tenth), size + tenth + 1), size),
        "strongly": (size + tenth, size),
        "inverse strongly": (size, size + tenth),
        "almost strongly": (size + tenth + random.integers(-(top // 500), top // 500 + 1, items), size),
        "subset sum": (size, size),
    }[kind]
    return KnapsackProblem(profit, weight, [int(tightness * weight.sum())])


def grouped(random, items, capacity, groups, small_share, offset, spread):
    """After Jooken, Leyman and De Causmaecker: groups near a half, a quarter, ... of the capacity."""
    each = int(items * (1 - small_share)) // (groups - 1)
    sizes = (capacity * (0.5 ** np.arange(1, groups) + offset)).astype(np.int64).repeat(each)
    profit, weight = np.pad(sizes, (0, items - len(sizes))) + random.integers(1, spread + 1, (2, items))
    return KnapsackProblem(profit, weight, [capacity])


def asymmetric(random, kind, m):
    def blocks(start, end):
        return np.abs(start[:, None] - end).sum(axis=2)

    if kind in ("uniform", "few values"):
        return TourProblem(random.integers(0, 1000 if kind == "uniform" else 10, (m, m)))
    if kind == "crane":  # The empty run from the end of one short job to the start of the next.
        start = random.integers(0, 16, (m, 2))
        return TourProblem(blocks(start + random.integers(-4, 5, (m, 2)), start))
    if kind == "flow shop":  # The delay between two jobs that may not wait between five machines.
        work = random.integers(1, 20, (m, 5))
        return TourProblem((work.cumsum(axis=1)[:, None] - (work.cumsum(axis=1) - work)).max(axis=2))
    points = random.integers(0, 100, (m, 2))
    if kind == "nearly symmetric":
        return TourProblem(blocks(points, points) + random.integers(0, 6, (m, m)))
    if kind == "twins":  # Jobs of a few types, in families between which a change is dear.
        types = random.integers(0, m // 2, m)
        change = blocks(points, points) // 10 + random.integers(0, 3, (m, m))
        change += 500 * (np.arange(m)[:, None] % 3 > np.arange(m) % 3)
        return TourProblem((change * (1 - np.eye(m)))[np.ix_(types, types)])
    distance = blocks(points, points) * np.where(random.random((m, m)) < 0.5, 1, 3)
    for via in range(m):
        distance = np.minimum(distance, distance[:, via, None] + distance[via])
    return TourProblem(distance)


def core_share():
    wall, cpu = time.perf_counter(), time.process_time()
    while time.process_time() < cpu + 0.1:
        pass
    return (time.process_time() - cpu) / (time.perf_counter() - wall)


def timed(method, problem, limit, share):
    """Seconds (the best of five if it is quick), whether it was proved in time, the objective and the gap."""
    times = []
    while len(times) < 5 and sum(times) < 0.05:
        budget, started = Budget(time_s=limit / share), time.process_time()
        result = method.solve(problem, budget=budget)
        times.append(time.process_time() - started)
    verdict = check(problem, result)
    assert verdict.status in (Status.OPTIMAL, Status.FEASIBLE, Status.TIMEOUT), verdict
    proved = verdict.status is Status.OPTIMAL and min(times) <= limit
    gap = np.inf if verdict.gap_pct is None else verdict.gap_pct / 100
    return min(*times, limit), proved, verdict.objective, gap


def class_times(quick):
    rows, tightnesses = [], (0.2, 0.5, 0.8) if quick else np.arange(1, 11) / 11
    for seed, (kind, items, top) in enumerate(itertools.product(CLASSES, (1000, 10_000), (10**3, 10**5))):
        random, share = np.random.default_rng(seed), core_share()
        problems = (classical(random, kind, items, top, tightness) for tightness in tightnesses)
        rows.append([timed(pruned, problem, 1 if quick else 5, share) for problem in problems])
    return np.array(rows).reshape(len(CLASSES), -1, 4)


def classes(options):
    ours = earlier = class_times(options.quick)
    if options.earlier:
        command = [options.earlier, __file__, "raw", *["--quick"] * options.quick]
        earlier = np.array(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))
        assert (ours[..., 2] == earlier[..., 2])[ours[..., 1] * earlier[..., 1] > 0].all()
    for kind, at in [*zip(CLASSES, itertools.count()), ("all", slice(None))]:
        new, old = (np.exp(np.log(side[at, :, 0]).mean()) for side in (ours, earlier))
        line = f"{kind:17} {1e3 * new:6.2f} ms, longest {1e3 * ours[at, :, 0].max():6.1f} ms"
        line += f", proved {ours[at, :, 1].sum():.0f} of {ours[at, :, 1].size}"
        against = f"; earlier {1e3 * old:.1f} ms, proved {earlier[at, :, 1].sum():.0f}: {old / new:.0f} times"
        print(line + against if options.earlier else line)


def raw(options):
    print(json.dumps(class_times(options.quick).tolist()))


def jooken(options):
    random, sets, optima = np.random.default_rng(0), {"new": {}}, {}
    levels = range(400, 1201, 200), (10**6, 10**8, 10**10), (2, 6, 10, 14), (0.1, 0.2, 0.3)
    for _ in range(20 if options.quick else 100):
        recipe = [random.choice(level).item() for level in levels]
        recipe += random.choice([0, 1e-5, 1e-4, 1e-3, 0.01, 0.1]).item(), 100 * int(random.integers(1, 4))
        sets["new"][str(recipe)] = grouped(random, *recipe)
    if options.data:
        with open(options.data / "jooken/optima.csv", newline="") as file:
            optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
        sets["public"] = {
            name: knapsack_file.read(path=f"{options.data}/jooken/{name}.in") for name in optima
        }
    for title, problems in sets.items():
        rows = []
        for name, problem in problems.items():
            seconds, proved, objective, gap = timed(pruned, problem, 5, core_share())
            assert not proved or objective == optima.get(name, objective), name
            rows.append((seconds, proved))
            if seconds > 0.5 or not proved:
                print(f"  {name}: {seconds:.1f} s, gap {gap:.1g}")
        print(f"Jooken, {title}: {sum(row[1] for row in rows)} of {len(rows)}, longest {max(rows)[0]:.2f} s")


def tours(options):
    problems, limit, rows = {}, 3 if options.quick else 15, []
    for seed, kind in enumerate(TOURS):
        sizes = (100, 320) if seed < 4 else (40, 80)
        for m, copy in itertools.product(sizes, range(1 if options.quick else 3)):
            problems[f"{kind} {m} #{copy}"] = asymmetric(np.random.default_rng([seed, m, copy]), kind, m)
    for path in sorted(options.data.glob("tsp/*.atsp")) if options.data else ():
        problems[path.stem] = tsp_file.read(path=str(path))
    highs.warm_up()
    for name, problem in problems.items():
        ours, peer = both = [timed(method, problem, limit, core_share()) for method in (pruned, highs)]
        assert not (ours[1] and peer[1]) or ours[2] == peer[2], name
        cells = (f"{side[0]:7.3f} s {'proved' if side[1] else f'gap {side[3]:.2%}':10}" for side in both)
        print(f"  {name:24}", " HiGHS ".join(cells), flush=True)
        rows.append((ours[1], peer[1], peer[1] > ours[1], peer[0] / ours[0]))
    ours, peer, missed, ratio = np.array(rows).T
    print(f"Tours in {limit} s: {ours.sum():.0f} of {len(rows)}, HiGHS {peer.sum():.0f}", end=", ")
    print(f"it alone {missed.sum():.0f}; {np.exp(np.log(ratio).mean()):.0f} times, worst {ratio.min():.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["classes", "jooken", "tours"])
    parser.add_argument("--quick", action="store_true", help="fewer instances and lower limits")
    parser.add_argument("--earlier", help="the Python of an environment with an earlier optsweep")
    parser.add_argument("--data", type=Path, help="the folder of public instances")
    arguments = parser.parse_args()
    pruned.warm_up()
    for part in arguments.parts:
        {"classes": classes, "raw": raw, "jooken": jooken, "tours": tours}[part](arguments)
        sys.stdout.flush()
