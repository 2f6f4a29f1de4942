"""How far each method's answers are from the reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from pipeline.analysis.columns import numbers
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import MAX_METHODS, Family, methods, parts

MAX_DOTS = 80  # Of a method; more are drawn as that many evenly spaced quantiles.
LEAST_FOR_BOX = 5
GOLDEN = 0.6180339887  # Its multiples spread dots evenly without drawing random numbers.


@dataclass(frozen=True)
class Spread:
    """A method's tasks: each is exact, or has an error, or has none that can be measured."""

    exact: int
    errors: np.ndarray  # Positive, ascending.
    total: int

    @staticmethod
    def of(tasks: pl.DataFrame) -> "Spread":
        errors = numbers(tasks["error%"])
        return Spread(
            int((errors == 0).sum()), np.sort(errors[np.isfinite(errors) & (errors > 0)]), len(tasks)
        )


def plots(family: Family) -> Iterator[drawing.Plot]:
    absolute = family.tasks["is absolute"].to_numpy()
    errors = numbers(family.tasks["error%"])
    if (errors == 0).any() and not (errors > 0).any():
        family.notes.append("Every answer that has a reference equals it, so there are no errors to draw.")
    for chosen, unit in ((~absolute, "%"), (absolute, "")):
        if not (np.isfinite(errors[chosen]) & (errors[chosen] > 0)).any():
            continue
        tasks = family.tasks.filter(chosen)
        spreads = [(name, Spread.of(part)) for name, part in parts(tasks, methods(tasks))]
        if len(spreads) > MAX_METHODS:
            spreads.sort(key=lambda item: not len(item[1].errors))
        rows = [
            (drawing.short(name), family.look(name), spread)
            for name, spread in family.capped(spreads, MAX_METHODS, "solver settings with errors")
        ]
        caption = (
            "Each dot is an answer that misses the reference; boxes give the quartiles of those. Exact"
            " answers are counted on the right."
        )
        if any(len(spread.errors) > MAX_DOTS for _, _, spread in rows):
            caption += f" Of more than {MAX_DOTS} errors, the dots are evenly spaced quantiles."
        if (tasks["at most"].to_numpy() & (errors[chosen] > 0)).any():
            caption += (
                " Where no optimum is known the reference is the best bound, so errors are at most these."
            )
        title = "Errors" if unit else "Absolute errors, where the reference is 0 or may be"
        yield drawing.Plot(
            "errors", title, caption, partial(_draw, rows, unit), 0.9 + 0.52 * max(len(rows), 2)
        )


def _draw(rows: list[tuple[str, int, Spread]], unit: str, figure: Figure) -> None:
    axes = figure.subplots()
    beside = axes.get_yaxis_transform()
    for place, (name, look, spread) in enumerate(rows):
        colour = drawing.colour(look)
        axes.text(0.012, place - 0.3, name, transform=beside, va="center", size=8.5, in_layout=False)
        counts = f"{spread.exact:,} of {spread.total:,} exact"
        if unmeasured := spread.total - spread.exact - len(spread.errors):
            counts += f"\n{unmeasured:,} unmeasured"
        axes.text(1.02, place + 0.1, counts, transform=beside, va="center", size=8, color=drawing.MUTED)
        if not len(spread.errors):
            continue
        if len(spread.errors) >= LEAST_FOR_BOX:
            low, median, high = np.quantile(spread.errors, [0.25, 0.5, 0.75])
            axes.barh(place + 0.12, high - low, 0.42, low, color=colour, alpha=0.18)
            axes.vlines(median, place - 0.09, place + 0.33, colour, linewidth=1.7)
        picks = drawing.spaced(len(spread.errors), MAX_DOTS)
        heights = place - 0.02 + 0.28 * ((0.5 + GOLDEN * np.arange(len(picks))) % 1)
        axes.plot(spread.errors[picks], heights, "o", color=colour, markersize=3.6, mew=0, alpha=0.75)
    errors = np.concatenate([spread.errors[[0, -1]] for _, _, spread in rows if len(spread.errors)])
    low, high = np.clip([errors.min(), errors.max()], 1e-100, 1e100)
    margin = max(1.5, (high / low) ** 0.04)
    axes.set(xscale="log", xlim=(low / margin, high * margin), ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.set_xlabel("error" if unit else "absolute error")
    axes.hlines(np.arange(len(rows)) - 0.5, 0, 1, drawing.RULE, transform=beside, linewidth=0.6)
    axes.spines["left"].set_visible(False)
    drawing.log_axis(axes.xaxis, lambda value: drawing.number(value) + unit)
