"""One setting against another, with a dot for each instance."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from pipeline.analysis.comparison.samples import Samples
from pipeline.analysis.report.family import Family, value_text
from pipeline.analysis.report.figures import drawing
from pipeline.analysis.report.figures.marking import SeriesMarks, figure_reference_note, left_out_note

MAX_RIVALS = 2
MAX_DOTS = 400
LEAST_UNITS = 3


def plots(family: Family) -> Iterator[drawing.Plot]:
    group = family.groups[0]
    samples, figure = group.finalists, family.metric
    for rival in rivals(samples) if len(samples.units) >= LEAST_UNITS else []:
        values, losses = samples.values[:, [0, rival]], samples.losses(rival, 0)
        if not np.isfinite(values).any() or not losses.any():
            continue
        first, second = (drawing.label(group.names[place]) for place in (0, rival))
        caption = (
            f"Each {samples.unit} is a dot, in the colour of the better setting. Of {group.scope}, {first}"
            f" is better on {(losses > 0).sum():,} and {second} on {(losses < 0).sum():,}."
        )
        ours, theirs = (samples.settings[place].values["solver"] for place in (0, rival))
        pair = "The best against the runner-up" if ours == theirs else f"{ours} against {theirs}"
        if len(group.tasks) > samples.values.size:
            caption += " Values are means over repetitions."
        if not np.isfinite(values).all():
            caption += " A cross at an edge has no value for one of them."
        if len(values) > MAX_DOTS:
            caption += f" An even sample of {MAX_DOTS} is drawn."
        caption += figure_reference_note(group.tasks, figure.name)
        caption += left_out_note(len(group.tasks), len(family.all_tasks))
        marks = SeriesMarks(family, figure.name)
        across = marks.label(first, family.all_tasks[samples.rows(0)])
        up = marks.label(second, family.all_tasks[samples.rows(rival)])
        picks = drawing.spaced(len(values), MAX_DOTS)
        styles = [family.look(group.names[place]) for place in (0, rival)]
        colours = np.select([losses > 0, losses < 0], list(map(drawing.colour, styles)), drawing.MUTED)
        yield drawing.Plot(
            "scatter",
            f"{pair}: {figure.name}",
            caption + marks.caption,
            partial(
                _draw,
                (across, up),
                values[picks],
                colours[picks],
                samples.signs[picks],
                value_text(figure),
            ),
        )


def rivals(samples: Samples) -> list[int]:
    """Return the index of the best setting of each other solver, or else that of the runner-up."""
    solvers = [setting.values["solver"] for setting in samples.settings]
    firsts = [solvers.index(solver) for solver in dict.fromkeys(solvers)]
    return firsts[1 : 1 + MAX_RIVALS] or list(range(len(solvers)))[1:2]


def _draw(
    names: tuple[str, str],
    values: np.ndarray,
    colours: np.ndarray,
    signs: np.ndarray,
    text: Callable[[float], str],
    figure: Figure,
) -> None:
    axes = figure.subplots()
    known = values[np.isfinite(values)]
    for side in "xy":
        drawing.value_axis(axes, side, known, text)
    low, high = axes.get_xlim()
    axes.plot([low, high], [low, high], color=drawing.MUTED, linewidth=0.8)
    is_whole = np.isfinite(values).all(axis=1)
    points = np.where(np.isfinite(values), values, np.where(signs > 0, high, low)[:, None])  # The worse edge.
    for chosen, marker in ((is_whole, "o"), (~is_whole, "X")):
        if chosen.any():
            across, up = points[chosen].T
            axes.scatter(across, up, 26, colours[chosen], marker=marker, alpha=0.8, lw=0, clip_on=False)
    axes.set(xlabel=names[0], ylabel=drawing.wrapped(names[1], 36))
