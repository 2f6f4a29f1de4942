"""Time and error over two settings that were swept against each other."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from pipeline.analysis.coded import Groups, as_text, sort_key
from pipeline.analysis.frame import Frame
from pipeline.analysis.grouping import instance_keys, method_keys
from pipeline.analysis.model import Mark
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import Family, labels, parts
from pipeline.analysis.statistics import summarise

MAX_SWEEPS = 2
MAX_PANELS = 6
MAX_VALUES = 16  # Along a side; of more, evenly spaced ones are drawn.
LEAST_FILL = 0.6  # Of a grid's cells. Zipped settings fill at most half.
SMALLEST_ERROR = 1e-4  # In percent. Below it, errors are the solvers' tolerances.


@dataclass(frozen=True)
class Sweep:
    """Two settings with their values, and the sets of tasks that differ in nothing else but seeds."""

    generator: str
    keys: tuple[str, str]
    values: list[list[Any]]
    panels: list[tuple[str, Frame]]

    def grid(self, tasks: Frame, values: np.ndarray, stat: str) -> np.ndarray:
        """The statistic of each cell, with the first key down and the second across."""
        places = []
        for key, shown in zip(self.keys, self.values, strict=True):
            place_of = {repr(value): place for place, value in enumerate(shown)}
            column = tasks.coded(key)
            places.append(np.array([place_of.get(repr(value), -1) for value in column.values])[column.codes])
        drawn, (down, across) = np.minimum(*places) >= 0, map(len, self.values)
        cells = Groups((places[0] * across + places[1])[drawn], down * across)
        return summarise(values[drawn].astype(float), cells, stat).reshape(down, across)


def plots(family: Family) -> Iterator[drawing.Plot]:
    for sweep in sweeps(family):
        panels = [tasks for _, tasks in sweep.panels]
        subject = f"{' and '.join(sweep.keys)}: {sweep.generator}"
        height = max(2.8, 0.2 + _shape(sweep)[0] * (0.85 + 0.24 * len(sweep.values[0])))
        marks = ""
        if any((tasks.limited | tasks.failed).any() for tasks in panels):
            marks = "".join(f" {mark.sign} {mark.meaning}." for mark in (Mark.LIMIT, Mark.FAILED))
        times = [sweep.grid(tasks, tasks.charged(), "median") for tasks in panels]
        if any((grid > 0).any() for grid in times):
            caption = f"Median time. A task without a checked answer counts at its time limit.{marks}"
            yield drawing.Plot(
                "heat", f"Time by {subject}", caption, partial(_draw, sweep, times, True), height
            )
        errors = [sweep.grid(tasks, _percent_errors(tasks), "mean") for tasks in panels]
        if any((grid > SMALLEST_ERROR).any() for grid in errors):
            caption = f"Mean error of the checked answers whose reference is not 0.{marks}"
            if any(tasks.flag("at most").any() for tasks in panels):
                caption += " Some references are bounds, so errors are at most these."
            draw = partial(_draw, sweep, errors, False)
            yield drawing.Plot("heat-error", f"Error by {subject}", caption, draw, height)


def sweeps(family: Family) -> list[Sweep]:
    found = []
    for generator, tasks in parts(family.tasks, family.tasks.coded("generator")):
        solvers_of = defaultdict(list)
        for solver, own in parts(tasks, tasks.coded("solver")):
            if keys := _crossed(own):
                solvers_of[keys].append(solver)
        for keys, solvers in solvers_of.items():
            found.append((generator, keys, tasks.take(tasks.coded("solver").among(*solvers))))
    found.sort(key=lambda item: -item[2].groups(item[1]).count)
    return [_sweep(family, *item) for item in family.capped(found, MAX_SWEEPS, "sweeps of two settings")]


def _crossed(tasks: Frame) -> tuple[str, str] | None:
    """The two settings that make the largest grid, if any make one."""
    names = [name for prefix in ("generator", "solver", "limits") for name in tasks.setting_names(prefix)]
    names = ["source" if name == "generator.path" else name for name in names]
    swept = {name: count for name in names if (count := len(tasks.coded(name).values)) > 1}
    cells = {pair: tasks.groups(pair).count for pair in combinations(swept, 2)}
    full = [pair for pair in cells if cells[pair] >= max(4, LEAST_FILL * swept[pair[0]] * swept[pair[1]])]
    return max(full, key=cells.__getitem__, default=None)


def _sweep(family: Family, generator: str, keys: tuple[str, str], tasks: Frame) -> Sweep:
    others = instance_keys(tasks, ["solver", *keys], lambda name: False)
    others += method_keys(tasks, tasks.groups(["solver", *keys, *others]))
    panels = list(parts(tasks, labels(tasks, "solver", others)))
    values = []
    for key in keys:
        ordered = sorted(tasks.coded(key).values, key=sort_key)
        places = np.linspace(0, len(ordered) - 1, min(len(ordered), MAX_VALUES)).round().astype(int)
        values.append([ordered[place] for place in places])
        if len(places) < len(ordered):
            family.notes.append(f"The heat map shows {len(places)} of the {len(ordered):,} values of {key}.")
    return Sweep(generator, keys, values, family.capped(panels, MAX_PANELS, f"heat maps of {generator}"))


def _percent_errors(tasks: Frame) -> np.ndarray:
    errors = tasks.numbers("error%")
    return np.where(tasks.flag("absolute") | np.isinf(errors), np.nan, errors)


def _shape(sweep: Sweep) -> tuple[int, int]:
    columns = 2 if len(sweep.panels) > 1 and len(sweep.values[1]) <= 4 else 1
    return -(-len(sweep.panels) // columns), columns


def _draw(sweep: Sweep, grids: list[np.ndarray], is_time: bool, figure: Figure) -> None:
    positive = np.concatenate([grid[grid > 0] for grid in grids])
    low, high = positive.min(), positive.max()
    norm = LogNorm(low, max(high, 2 * low), clip=True) if is_time else Normalize(0, high)
    shades = ScalarMappable(norm, colormaps["YlGnBu" if is_time else "YlOrRd"])
    text = drawing.seconds if is_time else lambda value: f"{drawing.number(value)}%"
    rows, columns = _shape(sweep)
    for place, ((name, tasks), grid) in enumerate(zip(sweep.panels, grids, strict=True)):
        axes = figure.add_subplot(rows, columns, place + 1)
        axes.pcolormesh(np.ma.masked_invalid(grid), norm=norm, cmap=shades.cmap, edgecolors="white", lw=1)
        _label_sides(axes, sweep, 64 // columns)
        axes.set_title(drawing.short(name, 64 // columns))
        flagged = [
            (mark.sign, sweep.grid(tasks, flags, "max") == 1)
            for mark, flags in ((Mark.LIMIT, tasks.limited), (Mark.FAILED, tasks.failed))
        ]
        for (row, column), value in np.ndenumerate(grid):
            has_room = grid.shape[1] * columns <= 8 and not np.isnan(value)
            label = text(value) if has_room else ""
            label += "".join(sign for sign, cells in flagged if cells[row, column])
            ink = "white" if value > 0 and norm(value) > 0.55 else drawing.INK
            axes.text(column + 0.5, row + 0.5, label, ha="center", va="center", size=7, color=ink)
    if len(sweep.values[1]) * columns > 8:  # Else each cell has its figure.
        bar = figure.colorbar(shades, ax=figure.axes, aspect=30, format=lambda value, _: text(value))
        if is_time:
            drawing.log_axis(bar.ax.yaxis, text)


def _label_sides(axes: Axes, sweep: Sweep, room: int) -> None:
    """`room` is the panel's width in letters."""
    for axis, key, values in zip((axes.yaxis, axes.xaxis), sweep.keys, sweep.values, strict=True):
        texts = [drawing.short(as_text(value) or "null", 18) for value in values]
        axis.set_ticks(np.arange(len(values)) + 0.5, texts)
        axis.set_label_text("instance" if key == "source" else drawing.short(key, 32))
    if (max(map(len, texts)) + 1) * len(texts) > room:
        axes.tick_params(axis="x", labelrotation=90)
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
