"""Box plots: how a figure varies from run to run."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.analysis.frame.columns import count_groups
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.report.family import (
    ALWAYS_DRAWN,
    MAX_METHODS,
    METHOD,
    Family,
    reference_note,
    value_text,
)
from pipeline.analysis.report.figures import drawing
from pipeline.analysis.values import sort_key

MAX_PANELS = 4
MAX_SEARCHED = 100  # Instances, to choose the panels from.
MAX_DOTS = 30  # Of a box; more are drawn as that many evenly spaced quantiles.
LEAST_INSTANCES = 5

# A title, and each setting's values, with NaN for a task that has none.
Panel = tuple[str, list[np.ndarray]]


def plots(family: Family) -> Iterator[drawing.Plot]:
    tasks, figure = family.groups[0].tasks, family.metric
    shown, cut = family.best(tasks, MAX_METHODS)
    instances = tasks[INSTANCE].n_unique()
    caption = "Boxes give the quartiles and the median, lines the range, and each dot is a run."
    if count_groups(tasks, [METHOD, INSTANCE]) < len(tasks):
        over, panels = "repetitions", by_instance(family, [own for _, own in shown])
        caption += f" These are {len(panels)} of {instances:,} instances." * (len(panels) < instances)
    elif instances >= LEAST_INSTANCES and figure.name not in ALWAYS_DRAWN:
        over, panels = "instances", [("", [figure.values(own) for _, own in shown])]
    else:
        return
    if any(_varies(boxes) for _, boxes in panels):
        if not all(np.isfinite(values).all() for _, boxes in panels for values in boxes):
            caption += " Runs that give no value are counted as missing."
        rows = [(name, family.look(name)) for name, _ in shown]
        yield drawing.Plot(
            "box",
            f"{figure.name} over {over}",
            caption + reference_note(tasks) * (figure.name == "error%") + cut,
            partial(_draw, rows, panels, figure.name, value_text(figure)),
            max(2.2, 1.0 + drawing.height_of_rows([name for name, _ in rows])),
            is_wide=len(panels) > 1,
        )


def by_instance(family: Family, settings: list[pl.DataFrame]) -> list[Panel]:
    """Of the instances whose runs differ, some from the first name to the last."""
    named = settings[0].select(INSTANCE, "instance").unique(INSTANCE, keep="first").rows()
    named.sort(key=lambda pair: (sort_key(pair[1]), pair[0]))
    columns = [(own[INSTANCE].to_numpy(), family.metric.values(own)) for own in settings]
    panels = [
        (name if len(named) > 1 else "", [values[instances == number] for instances, values in columns])
        for number, name in (named[place] for place in drawing.spaced(len(named), MAX_SEARCHED))
    ]
    panels = [panel for panel in panels if _varies(panel[1])]
    return [panels[place] for place in drawing.spaced(len(panels), MAX_PANELS)]


def _varies(boxes: list[np.ndarray]) -> bool:
    values = np.concatenate(boxes)
    return len(np.unique(values[np.isfinite(values)])) > 1


def _draw(
    rows: list[tuple[str, int]], panels: list[Panel], label: str, text: Callable[[float], str], figure: Figure
) -> None:
    grid = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (title, boxes) in zip(grid, panels, strict=True):
        for place, ((_, look), values) in enumerate(zip(rows, boxes, strict=True)):
            _draw_box(axes, place, values, drawing.colour(look))
        axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[], xlabel=label)
        axes.set_title(drawing.wrapped(title, 120 // len(panels)))
        drawing.value_axis(axes, "x", np.concatenate(boxes), text)
    drawing.name_rows(grid[0], range(len(rows)), [name for name, _ in rows])


def _draw_box(axes: Axes, place: int, values: np.ndarray, colour: str) -> None:
    finite = np.sort(values[np.isfinite(values)])
    if lacking := len(values) - len(finite):
        drawing.beside_row(axes, place, f"{lacking:,} missing")
    if not len(finite):
        return
    low, high = drawing.box(axes, place, 0.3, finite, colour)
    axes.plot([finite[0], low, np.nan, high, finite[-1]], [place] * 5, color=colour, linewidth=0.8)
    dots = finite[drawing.spaced(len(finite), MAX_DOTS)]
    axes.plot(dots, [place] * len(dots), "o", color=colour, markersize=3, mew=0, alpha=0.75)
