"""Performance profiles (Dolan and Moré, "Benchmarking optimization software with performance profiles").

A method's ratio on an instance is its time over the fastest method's. Its profile is the share of the
instances on which that ratio is at most x.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pipeline.analysis.coded import Coded, Groups, sort_key
from pipeline.analysis.frame import Frame
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import MAX_METHODS, Family, methods
from pipeline.messages import counted

MAX_RACES = 3
MAX_STEPS = 400  # Of a curve: its height is then right to a quarter of a percent.
SHORTEST_S = 1e-9  # A clock can read 0.


def plots(family: Family) -> Iterator[drawing.Plot]:
    for tasks in races(family):
        names = methods(tasks)
        generators = ", ".join(sorted(map(str, tasks.coded("generator").values)))
        scope = f"{counted(tasks.instances.count, 'instance')} of {drawing.short(generators, 200)}"
        goals = []
        if (tasks.solved != tasks.proved).any():
            goals.append(("a checked answer, however good", tasks.solved))
        # Where only one method proves anything, proofs make no race.
        if len(np.unique(names.codes[tasks.proved])) > len(goals):
            goals.insert(0, ("a proof of optimality", tasks.proved))
        for goal, reached in goals:
            curves = [
                (drawing.short(name), family.look(name), *steps(values))
                for name, values in ratios(tasks, names, reached).items()
            ]
            yield drawing.Plot(
                "profile",
                f"Performance profile: time to {goal}",
                f"The share of the {scope} on which a solver gets there within a factor of the fastest."
                " Higher is better; a curve that ends below 100% never got there on the rest.",
                partial(_draw, curves),
                drawing.height_with_legend([curve[0] for curve in curves]),
            )


def races(family: Family) -> list[Frame]:
    """Sets of tasks in which two or more methods each ran on every instance, the largest first.

    Not having been run is no failure, so methods that met different instances get different profiles.
    """
    tasks, names = family.tasks, methods(family.tasks)
    instances = tasks.instances
    # Instances that met the same methods have the same sum of those methods' random tokens.
    tokens = np.random.default_rng(0).integers(0, 2**64, len(names.values), np.uint64)
    sums = np.zeros(instances.count, np.uint64)
    np.add.at(sums, instances.ids, tokens[names.codes])
    distinct, field_of = np.unique(sums, return_inverse=True)
    members = Groups(field_of[instances.ids], len(distinct)).members()
    sizes = np.bincount(field_of)
    fields = [frozenset(np.unique(names.codes[rows]).tolist()) for rows in members]

    chosen: list[tuple[frozenset[int], list[int]]] = []
    contested = [index for index, field in enumerate(fields) if len(field) > 1]
    # An interrupted sweep of many methods can leave very many fields.
    contested = sorted(contested, key=lambda index: -len(members[index]))[:100]
    for index in sorted(contested, key=lambda index: -len(fields[index])):
        covering = [other for other in contested if fields[index] <= fields[other]]
        # A part of a wider field is worth a figure only if it was run on many more instances.
        wider = [sizes[others].sum() for field, others in chosen if fields[index] < field]
        if sizes[covering].sum() >= 2 * max(wider, default=0):
            chosen.append((fields[index], covering))
    chosen.sort(key=lambda race: -sizes[race[1]].sum())

    found = []
    for field, covering in family.capped(chosen, MAX_RACES, "sets of solvers that share instances"):
        ordered = sorted(field, key=lambda code: sort_key(names.values[code]))
        shown = family.capped(ordered, MAX_METHODS, "solver settings of a profile")
        found.append(tasks.take(np.isin(field_of, covering)[instances.ids] & np.isin(names.codes, shown)))
    return found


def ratios(tasks: Frame, names: Coded, reached: np.ndarray) -> dict[str, np.ndarray]:
    """Each method's ratio on each instance; infinite where its task did not reach the goal."""
    instances = tasks.instances
    times = np.full((len(names.values), instances.count), np.inf)
    spent = np.maximum(tasks.numbers("time_s")[reached], SHORTEST_S)
    np.fmin.at(times, (names.codes[reached], instances.ids[reached]), spent)
    fastest = times.min(axis=0)
    times /= np.where(np.isfinite(fastest), fastest, 1.0)
    return dict(sorted(zip(names.values, times, strict=True), key=lambda item: sort_key(item[0])))


def steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratios at which a profile rises, from 1 on, and its height from each."""
    finite = np.sort(values[np.isfinite(values)])
    corners = np.unique(np.append(finite[drawing.spaced(len(finite), MAX_STEPS)], 1.0))
    return corners, np.searchsorted(finite, corners, side="right") / len(values)


def _draw(curves: list[tuple[str, int, np.ndarray, np.ndarray]], figure: Figure) -> None:
    axes = figure.subplots()
    end = max(2.0, *(corners[-1] for _, _, corners, _ in curves)) ** 1.06
    entries = []
    for place, (name, look, corners, shares) in enumerate(curves):
        style = {"color": drawing.colour(look), "linestyle": drawing.dashes(place)}
        axes.step(np.append(corners, end), np.append(shares, shares[-1]), where="post", **style)
        entries.append((name, style))
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02))
    axes.set(xlabel="time relative to the fastest solver", ylabel="instances")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    drawing.log_axis(axes.xaxis, lambda value: f"{drawing.number(value)}×")
    drawing.legend(axes, entries)
