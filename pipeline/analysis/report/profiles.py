"""Performance profiles (Dolan and Moré, "Benchmarking optimization software with performance profiles").

A method's ratio on an instance is its time over the fastest method's. Its profile is the share of the
instances on which that ratio is at most x.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pipeline.analysis.columns import distinct, factorised, numbers
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.outcomes import SHORTEST_TIME_S
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import MAX_METHODS, Family, methods
from pipeline.analysis.values import sort_key
from pipeline.messages import counted

MAX_RACES = 3
MAX_STEPS = 400  # Of a curve: its height is then right to a quarter of a percent.


def plots(family: Family) -> Iterator[drawing.Plot]:
    for tasks in races(family):
        names = methods(tasks)
        generators = ", ".join(sorted(map(str, distinct(tasks["generator"]))))
        scope = f"{counted(tasks[INSTANCE].n_unique(), 'instance')} of {drawing.short(generators, 200)}"
        goals = []
        if (tasks["solved"] != tasks["proved"]).any():
            goals.append(("a checked answer, however good", tasks["solved"]))
        # Where only one method proves anything, proofs make no race.
        if names.filter(tasks["proved"]).n_unique() > len(goals):
            goals.insert(0, ("a proof of optimality", tasks["proved"]))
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


def races(family: Family) -> list[pl.DataFrame]:
    """Sets of tasks in which two or more methods each ran on every instance, the largest first.

    Not having been run is no failure, so methods that met different instances get different profiles.
    """
    tasks, (names, method) = family.tasks, factorised(methods(family.tasks))
    met = tasks.select(INSTANCE, method=method).group_by(INSTANCE, maintain_order=True)
    # A field is a set of methods, with the instances that met just those.
    by_field = met.agg(pl.col("method").unique().sort()).group_by("method", maintain_order=True).agg(INSTANCE)
    fields, instances = list(map(frozenset, by_field["method"].to_list())), by_field[INSTANCE]
    sizes = instances.list.len().to_numpy().astype(int)

    chosen: list[tuple[frozenset[int], list[int]]] = []
    contested = [index for index, field in enumerate(fields) if len(field) > 1]
    # An interrupted sweep of many methods can leave very many fields.
    contested = sorted(contested, key=lambda index: -sizes[index] * len(fields[index]))[:100]
    for index in sorted(contested, key=lambda index: -len(fields[index])):
        covering = [other for other in contested if fields[index] <= fields[other]]
        # A part of a wider field is worth a figure only if it was run on many more instances.
        wider = [sizes[others].sum() for field, others in chosen if fields[index] < field]
        if sizes[covering].sum() >= 2 * max(wider, default=0):
            chosen.append((fields[index], covering))
    chosen.sort(key=lambda race: -sizes[race[1]].sum())

    found = []
    for field, covering in family.capped(chosen, MAX_RACES, "sets of solvers that share instances"):
        ordered = sorted(field, key=lambda code: sort_key(names[code]))
        shown = family.capped(ordered, MAX_METHODS, "solver settings of a profile")
        raced = tasks[INSTANCE].is_in(instances[covering].explode().implode())
        found.append(tasks.filter(raced & method.is_in(shown)))
    return found


def ratios(tasks: pl.DataFrame, labels: pl.Series, reached: pl.Series) -> dict[str, np.ndarray]:
    """Each method's ratio on each instance; infinite where its task did not reach the goal."""
    names, method = factorised(labels)
    instances, instance = np.unique(tasks[INSTANCE].to_numpy(), return_inverse=True)
    times = np.full((len(names), len(instances)), np.inf)
    spent = np.where(reached.to_numpy(), np.maximum(numbers(tasks["time_s"]), SHORTEST_TIME_S), np.inf)
    np.fmin.at(times, (method.to_numpy(), instance), spent)
    fastest = times.min(axis=0)
    times /= np.where(np.isfinite(fastest), fastest, 1.0)
    return dict(sorted(zip(names, times, strict=True), key=lambda item: sort_key(item[0])))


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
