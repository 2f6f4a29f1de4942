"""Heat maps of time, error and the ranking's figure over two settings that were swept against each other."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, combinations
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from pipeline.analysis.frame.columns import count_groups, distinct, groups, varying
from pipeline.analysis.frame.setting_columns import SETTINGS, setting_names
from pipeline.analysis.keys import instance_keys, method_keys
from pipeline.analysis.names import INSTANCE, is_about_method, pooling
from pipeline.analysis.report.family import ALWAYS_DRAWN, METHOD, Family, reference_note, value_text
from pipeline.analysis.report.figures import drawing
from pipeline.analysis.report.figures.marking import (
    DRAWN_MARKS,
    explained,
    figure_reference_note,
    left_out_note,
)
from pipeline.analysis.report.naming import brief_texts, labels, parts
from pipeline.analysis.tables import lines
from pipeline.analysis.tables.cells import column_cells
from pipeline.analysis.tables.layouts.spec import Column
from pipeline.analysis.tables.marks import mixes_unchecked
from pipeline.analysis.tables.model import Cell, Mark, joined_signs
from pipeline.analysis.values import as_number, as_text, sort_key, tagged

MAX_SWEEPS = 2
MAX_PANELS = 6
MAX_VALUES = 16  # Along one side. Of more, the best settings or evenly spaced instances are drawn.
LEAST_FILL = 0.8  # The share of a grid's cells that must have tasks. Zipped settings fill at most half.
SMALLEST_ERROR = 1e-4  # In percent. Below it, errors are the solvers' tolerances.
_CELL_TEXT: dict[str, Any] = {"ha": "center", "va": "center", "size": 7.5, "in_layout": False}

# The settings along one side of a map: one, or several that were zipped or listed in cases.
Side = tuple[str, ...]


class HeatGrid(NamedTuple):
    """The cells of one panel, with the first side down and the second across."""

    values: np.ndarray
    marks: dict[tuple[int, int], list[Mark]]  # By row and column.


@dataclass(frozen=True)
class Sweep:
    """Two sides with their values. The tasks of a panel differ only in these, in seeds and in files."""

    generator: str
    sides: tuple[Side, Side]
    values: list[list[tuple[Any, ...]]]
    panels: list[tuple[str, pl.DataFrame]]
    note: str  # For the caption: which values and tasks are left out.

    def grid(self, tasks: pl.DataFrame, name: str, stat: str, is_mixed: bool = False) -> HeatGrid:
        """Return the statistic of `name` in each cell of a panel, as a table would give it."""
        down, across = (
            {tuple(map(tagged, value)): place for place, value in enumerate(shown)} for shown in self.values
        )
        grid, cut = HeatGrid(np.full((len(down), len(across)), np.nan), {}), len(self.sides[0])
        cell_of = column_cells(Column(name, stat=stat), lines.Side(tasks, ()), is_mixed)
        for keys, rows in groups(tasks, [*self.sides[0], *self.sides[1]]):
            values = tuple(map(tagged, keys))
            if values[:cut] in down and values[cut:] in across:
                place = down[values[:cut]], across[values[cut:]]
                grid.values[place], grid.marks[place] = _drawn(cell_of(rows))
        return grid


def _drawn(cell: Cell) -> tuple[float, list[Mark]]:
    """Return the number and the marks to draw. A count becomes a share, and absolute errors are left out."""
    value = as_number(cell.value) / (cell.total or 1)
    if Mark.ABSOLUTE in cell.marks:
        value, cell = np.nan if cell.absolute is None else value, cell.with_mark(Mark.PARTIAL)
    return value, [mark for mark in DRAWN_MARKS if mark in cell.marks]


def plots(family: Family) -> Iterator[drawing.Plot]:
    for sweep in sweeps(family):
        subject = " and ".join(_name(side, brief=True) for side in sweep.sides)
        if family.tasks["generator"].n_unique() > 1:
            subject += f": {sweep.generator}"
        rows, columns = _shape(sweep)
        height = max(2.6, 0.2 + rows * (0.95 + 0.22 * len(sweep.values[0])))
        for kind, name, caption, grids, text in _maps(family, sweep):
            marks = explained(mark for grid in grids for own in grid.marks.values() for mark in own)
            draw = partial(_draw, sweep, grids, text, "YlOrRd" if kind == "heat-error" else "YlGnBu")
            yield drawing.Plot(
                kind, f"{name} by {subject}", caption + sweep.note + marks, draw, height, columns > 1
            )


def _maps(
    family: Family, sweep: Sweep
) -> Iterator[tuple[str, str, str, list[HeatGrid], Callable[[float], str]]]:
    """Yield each map's kind, name, caption, grids and number format."""
    figure, panels = family.metric, [tasks for _, tasks in sweep.panels]

    def grids_of(name: str, stat: str, least: float) -> list[HeatGrid]:
        """There are none unless some cell is finite and above `least`."""
        grids = [sweep.grid(tasks, name, stat, mixes_unchecked(family.all_tasks)) for tasks in panels]
        return (
            grids if any((np.isfinite(grid.values) & (grid.values > least)).any() for grid in grids) else []
        )

    if figure.name not in ALWAYS_DRAWN and (grids := grids_of(figure.name, "mean", -np.inf)):
        caption = f"Mean {figure.name}, as in a table." + figure_reference_note(
            pl.concat(panels), figure.name
        )
        yield "heat-figure", figure.name, caption, grids, value_text(figure)
    if family.has_errors and (grids := grids_of("error%", "mean", SMALLEST_ERROR)):
        caption = "Mean error of the answers whose reference is not 0." + reference_note(pl.concat(panels))
        yield "heat-error", "Error", caption, grids, drawing.percent
    if grids := grids_of("time_s", "median", 0.0):
        caption = "Median time. A task without an answer counts at its time limit, if it has one."
        yield "heat", "Time", caption, grids, drawing.seconds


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
    """Return the two sides that make the largest grid, the longer first. Files are the last choice."""
    tasks = tasks.unique(["source", "generator_params", "solver_params", "limits"])
    names = ["source" if name == "generator.path" else name for name in setting_names(tasks, *SETTINGS)]
    singles: list[Side] = [(name,) for name in varying(tasks, names)]

    @cache
    def length(side: Side) -> int:
        return count_groups(tasks, side)

    def cross(first: Side, second: Side) -> bool:
        return length(first + second) >= LEAST_FILL * length(first) * length(second)

    def merit(pair: tuple[Side, Side]) -> tuple[bool, int, int]:
        keys = pair[0] + pair[1]
        return "source" not in keys, length(keys), sum(all(map(is_about_method, side)) for side in pair)

    merged: list[Side] = []
    for single in singles:
        tied = [side for side in merged if not cross(side, single)]
        merged = [*(side for side in merged if side not in tied), tuple(chain(*tied, single))]
    for sides in (merged, singles):  # A stray case can tie all the settings of a good grid together.
        if grids := [pair for pair in combinations(sides, 2) if cross(*pair)]:
            first, second = max(grids, key=merit)
            return (first, second) if length(first) >= length(second) else (second, first)
    return None


def _sweep(family: Family, generator: str, sides: tuple[Side, Side], tasks: pl.DataFrame) -> Sweep:
    keys, order = ["solver", *chain(*sides)], family.order()
    others = instance_keys(tasks, keys, pooling([] if "source" in keys else ["instance"]))
    others += method_keys(tasks, [*keys, *others])

    def best(part: pl.DataFrame) -> int:
        return min(map(order.__getitem__, distinct(part[METHOD])))

    panels = list(parts(tasks, labels(tasks, "solver", others)))
    if len(panels) > MAX_PANELS:
        panels.sort(key=lambda panel: (best(panel[1]), -count_groups(panel[1], keys)))
    panels = family.capped(panels, MAX_PANELS, f"heat maps of {generator}")
    values, note = [], ""
    if all(map(is_about_method, keys)):  # Each cell then pools the instances, so all must have the same.
        whole = sum(len(part) for _, part in panels)
        panels = [(name, _on_shared_instances(part)) for name, part in panels]
        note = left_out_note(sum(len(part) for _, part in panels), whole)
    for side in sides:
        found = sorted(groups(tasks, side), key=lambda group: list(map(sort_key, group.values)))
        kept = drawing.spaced(len(found), MAX_VALUES)
        if len(found) > MAX_VALUES:
            is_ranked = any(map(is_about_method, side))
            if is_ranked:
                places = [best(tasks.select(METHOD)[group.rows]) for group in found]
                kept = np.sort(np.argsort(places, kind="stable")[:MAX_VALUES])
            which = f"the best {MAX_VALUES}" if is_ranked else MAX_VALUES
            note += f" These are {which} of the {len(found):,} values of {_name(side)}."
        values.append([found[place].values for place in kept])
    return Sweep(generator, sides, values, panels, note)


def _on_shared_instances(tasks: pl.DataFrame) -> pl.DataFrame:
    met = pl.col(METHOD).n_unique().over(INSTANCE)
    return tasks.filter(met == met.max())


def _name(side: Side, brief: bool = False) -> str:
    names = ["instance" if key == "source" else key for key in side]
    if brief or len(side) > 1:
        names = [name.removeprefix("generator.").removeprefix("solver.") for name in names]
    return names[0] if len(side) == 1 else f"({', '.join(names)})"


def _shape(sweep: Sweep) -> tuple[int, int]:
    """Several panels stand side by side in a wide figure."""
    count = len(sweep.panels)
    columns = 3 if count in (3, 5, 6) and len(sweep.values[1]) <= 4 else min(count, 2)
    return -(-count // columns), columns


def _draw(
    sweep: Sweep, grids: list[HeatGrid], text: Callable[[float], str], colours: str, figure: Figure
) -> None:
    known = np.concatenate([grid.values[np.isfinite(grid.values)] for grid in grids]).clip(-1e100, 1e100)
    is_logarithmic, low, high = drawing.is_logarithmic(known), known.min(), known.max()
    norm = (LogNorm if is_logarithmic else Normalize)(low, high if high > low else low + abs(low) + 1)
    shades = ScalarMappable(norm, colormaps[colours])
    dark = float(norm.inverse(0.6))
    rows, columns = _shape(sweep)
    room = int(11.5 * figure.get_figwidth()) // columns  # In characters.
    has_room = 8 * len(sweep.values[1]) <= room
    for place, ((name, _), grid) in enumerate(zip(sweep.panels, grids, strict=True)):
        axes = figure.add_subplot(rows, columns, place + 1)
        shown = np.ma.masked_invalid(grid.values).clip(low, high)
        axes.pcolormesh(shown, norm=norm, cmap=shades.cmap, edgecolors="white", lw=1)
        _label_sides(axes, sweep, room - 16)
        axes.set_title(drawing.wrapped(name, room - 8))
        if place % columns:
            axes.set_ylabel("")
        for (row, column), value in np.ndenumerate(grid.values):
            label = text(value) if has_room and not np.isnan(value) else ""
            signs = joined_signs(grid.marks.get((row, column), ()))
            label = f"{label} {signs}".strip()
            if label:
                axes.text(
                    column + 0.5,
                    row + 0.5,
                    label,
                    color="white" if value > dark else drawing.INK,
                    **_CELL_TEXT,
                )
    if not has_room:  # Else each cell has its figure.
        bar = figure.colorbar(shades, ax=figure.axes, aspect=30, format=lambda value, _: text(value))
        if is_logarithmic:
            drawing.log_axis(bar.ax.yaxis, text)


def _label_sides(axes: Axes, sweep: Sweep, room: int) -> None:
    """`room` is the panel's width in characters."""
    for axis, side, values in zip((axes.yaxis, axes.xaxis), sweep.sides, sweep.values, strict=True):
        briefs = [brief_texts(column) for column in zip(*values, strict=True)]
        words = (
            [brief[as_text(item)] for brief, item in zip(briefs, value, strict=True)] for value in values
        )
        texts = [drawing.short(", ".join(own), 20) for own in words]
        axis.set_ticks(np.arange(len(values)) + 0.5, texts)
        axis.set_label_text(drawing.short(_name(side), 32))
    if (max(map(len, texts)) + 1) * len(texts) > room:
        axes.tick_params(axis="x", labelrotation=90)
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
