"""Time and error over two settings that were swept against each other."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, combinations
from typing import Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from pipeline.analysis.columns import count_groups, groups, numbers, varying
from pipeline.analysis.keys import instance_keys, method_keys
from pipeline.analysis.outcomes import charged
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import Family, labels, parts
from pipeline.analysis.settings import SETTINGS, setting_names
from pipeline.analysis.statistics import summarise
from pipeline.analysis.tables.model import Mark
from pipeline.analysis.values import as_text, sort_key, tagged

MAX_SWEEPS = 2
MAX_PANELS = 6
MAX_VALUES = 16  # Along a side; of more, evenly spaced ones are drawn.
LEAST_FILL = 0.8  # Of a grid's cells. Zipped settings fill at most half.
FLAGS = {Mark.LIMIT: "limited", Mark.FAILED: "failed"}
SMALLEST_ERROR = 1e-4  # In percent. Below it, errors are the solvers' tolerances.
_CELL_TEXT: dict[str, Any] = {"ha": "center", "va": "center", "size": 7.5, "in_layout": False}

# The settings along one side of a map: one, or several that were zipped or listed in cases.
Side = tuple[str, ...]


@dataclass(frozen=True)
class Sweep:
    """Two sides with their values, and the sets of tasks that differ in nothing else but seeds."""

    generator: str
    sides: tuple[Side, Side]
    values: list[list[tuple[Any, ...]]]
    panels: list[tuple[str, pl.DataFrame]]

    def grid(self, tasks: pl.DataFrame, values: np.ndarray, stat: str) -> np.ndarray:
        """The statistic of each cell, with the first side down and the second across."""
        down, across = (
            {tuple(map(tagged, value)): place for place, value in enumerate(shown)} for shown in self.values
        )
        grid, cut = np.full((len(down), len(across)), np.nan), len(self.sides[0])
        for keys, rows in groups(tasks, [*self.sides[0], *self.sides[1]]):
            cell = tuple(map(tagged, keys))
            if cell[:cut] in down and cell[cut:] in across:
                grid[down[cell[:cut]], across[cell[cut:]]] = summarise(values[rows], stat)
        return grid


def plots(family: Family) -> Iterator[drawing.Plot]:
    for sweep in sweeps(family):
        panels = [tasks for _, tasks in sweep.panels]
        subject = f"{' and '.join(_name(side, brief=True) for side in sweep.sides)}: {sweep.generator}"
        height = max(2.8, 0.2 + _shape(sweep)[0] * (0.95 + 0.22 * len(sweep.values[0])))
        used = [mark for mark, flag in FLAGS.items() if any(tasks[flag].any() for tasks in panels)]
        marks = "".join(f" {mark.sign} {mark.meaning}." for mark in used)
        times = [sweep.grid(tasks, charged(tasks), "median") for tasks in panels]
        if any((grid > 0).any() for grid in times):
            caption = f"Median time. A task without a checked answer counts at its time limit.{marks}"
            yield drawing.Plot(
                "heat", f"Time by {subject}", caption, partial(_draw, sweep, times, True), height
            )
        errors = [sweep.grid(tasks, _percent_errors(tasks), "mean") for tasks in panels]
        if any((grid > SMALLEST_ERROR).any() for grid in errors):
            caption = f"Mean error of the checked answers whose reference is not 0.{marks}"
            if any(tasks["at most"].any() for tasks in panels):
                caption += " Some references are bounds, so errors are at most these."
            draw = partial(_draw, sweep, errors, False)
            yield drawing.Plot("heat-error", f"Error by {subject}", caption, draw, height)


def sweeps(family: Family) -> list[Sweep]:
    found = []
    for generator, tasks in parts(family.tasks, family.tasks["generator"]):
        solvers_of = defaultdict(list)
        for solver, own in parts(tasks, tasks["solver"]):
            if sides := _crossed(own):
                solvers_of[sides].append(solver)
        for sides, solvers in solvers_of.items():
            found.append((generator, sides, tasks.filter(pl.col("solver").is_in(solvers))))
    found.sort(key=lambda item: -count_groups(item[2], chain(*item[1])))
    return [_sweep(family, *item) for item in family.capped(found, MAX_SWEEPS, "sweeps of two settings")]


def _crossed(tasks: pl.DataFrame) -> tuple[Side, Side] | None:
    """The two sides that make the largest grid, the longer first, if any make one."""
    tasks = tasks.unique(["source", "generator_params", "solver_params", "limits"])
    names = ["source" if name == "generator.path" else name for name in setting_names(tasks, *SETTINGS)]
    singles: list[Side] = [(name,) for name in varying(tasks, names)]

    @cache
    def length(side: Side) -> int:
        return count_groups(tasks, side)

    def cross(first: Side, second: Side) -> bool:
        return length(first + second) >= LEAST_FILL * length(first) * length(second)

    merged: list[Side] = []
    for single in singles:
        tied = [side for side in merged if not cross(side, single)]
        merged = [*(side for side in merged if side not in tied), tuple(chain(*tied, single))]
    for sides in (merged, singles):  # A stray case can tie all the settings of a good grid together.
        if grids := [pair for pair in combinations(sides, 2) if cross(*pair)]:
            first, second = max(grids, key=lambda pair: length(pair[0] + pair[1]))
            return (first, second) if length(first) >= length(second) else (second, first)
    return None


def _sweep(family: Family, generator: str, sides: tuple[Side, Side], tasks: pl.DataFrame) -> Sweep:
    keys = ["solver", *chain(*sides)]
    others = instance_keys(tasks, keys)
    others += method_keys(tasks, [*keys, *others])
    panels = list(parts(tasks, labels(tasks, "solver", others)))
    if len(panels) > MAX_PANELS:
        panels.sort(key=lambda panel: -count_groups(panel[1], keys))
    values = []
    for side in sides:
        ordered = sorted(
            (group.values for group in groups(tasks, side)), key=lambda value: list(map(sort_key, value))
        )
        values.append([ordered[place] for place in drawing.spaced(len(ordered), MAX_VALUES)])
        if len(ordered) > MAX_VALUES:
            family.notes.append(
                f"A heat map shows {MAX_VALUES} of the {len(ordered):,} values of {_name(side)}."
            )
    return Sweep(generator, sides, values, family.capped(panels, MAX_PANELS, f"heat maps of {generator}"))


def _name(side: Side, brief: bool = False) -> str:
    names = ["instance" if key == "source" else key for key in side]
    if brief or len(side) > 1:
        names = [name.removeprefix("generator.").removeprefix("solver.") for name in names]
    return names[0] if len(side) == 1 else f"({', '.join(names)})"


def _percent_errors(tasks: pl.DataFrame) -> np.ndarray:
    errors = numbers(tasks["error%"])
    return np.where(tasks["is absolute"].to_numpy() | np.isinf(errors), np.nan, errors)


def _shape(sweep: Sweep) -> tuple[int, int]:
    columns = 2 if len(sweep.panels) > 1 and len(sweep.values[1]) <= 4 else 1
    return -(-len(sweep.panels) // columns), columns


def _draw(sweep: Sweep, grids: list[np.ndarray], is_time: bool, figure: Figure) -> None:
    positive = np.concatenate([grid[grid > 0] for grid in grids])
    low, high = positive.min(), positive.max()
    norm = LogNorm(low, max(high, 2 * low), clip=True) if is_time else Normalize(0, high)
    shades = ScalarMappable(norm, colormaps["YlGnBu" if is_time else "YlOrRd"])
    text = drawing.seconds if is_time else lambda value: f"{drawing.number(value)}%"
    dark = float(norm.inverse(0.6))
    rows, columns = _shape(sweep)
    for place, ((name, tasks), grid) in enumerate(zip(sweep.panels, grids, strict=True)):
        axes = figure.add_subplot(rows, columns, place + 1)
        axes.pcolormesh(np.ma.masked_invalid(grid), norm=norm, cmap=shades.cmap, edgecolors="white", lw=1)
        _label_sides(axes, sweep, 64 // columns)
        axes.set_title("\n".join(textwrap.wrap(drawing.short(name, 110 // columns), 64 // columns)))
        if place % columns:
            axes.set_ylabel("")
        flagged = [
            (mark.sign, sweep.grid(tasks, numbers(tasks[flag]), "max") == 1) for mark, flag in FLAGS.items()
        ]
        for (row, column), value in np.ndenumerate(grid):
            has_room = grid.shape[1] * columns <= 8 and not np.isnan(value)
            label = text(value) if has_room else ""
            label += "".join(sign for sign, cells in flagged if cells[row, column])
            if label:
                axes.text(
                    column + 0.5,
                    row + 0.5,
                    label,
                    color="white" if value > dark else drawing.INK,
                    **_CELL_TEXT,
                )
    if len(sweep.values[1]) * columns > 8:  # Else each cell has its figure.
        bar = figure.colorbar(shades, ax=figure.axes, aspect=30, format=lambda value, _: text(value))
        if is_time:
            drawing.log_axis(bar.ax.yaxis, text)


def _label_sides(axes: Axes, sweep: Sweep, room: int) -> None:
    """`room` is the panel's width in letters."""
    for axis, side, values in zip((axes.yaxis, axes.xaxis), sweep.sides, sweep.values, strict=True):
        texts = [drawing.short(", ".join(as_text(item) or "null" for item in value), 18) for value in values]
        axis.set_ticks(np.arange(len(values)) + 0.5, texts)
        axis.set_label_text(drawing.short(_name(side), 32))
    if (max(map(len, texts)) + 1) * len(texts) > room:
        axes.tick_params(axis="x", labelrotation=90)
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
