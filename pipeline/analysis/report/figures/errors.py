"""How far each method's answers are from the reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from pipeline.analysis.frame.columns import numbers
from pipeline.analysis.report.family import MAX_METHODS, Family, reference_note
from pipeline.analysis.report.figures import drawing
from pipeline.analysis.report.figures.marking import SeriesMarks

MAX_DOTS = 80  # For one method. Of more errors, this many evenly spaced quantiles are drawn.
LEAST_FOR_BOX = 5
GOLDEN = 0.6180339887  # Its multiples spread dots evenly without drawing random numbers.
_REMARK: dict[str, Any] = {"ha": "center", "va": "center", "color": drawing.MUTED, "backgroundcolor": "white"}


@dataclass(frozen=True)
class MethodErrors:
    """The errors of one method. Each of its tasks is exact, has an error, or cannot be measured."""

    exact: int
    errors: np.ndarray  # Positive, ascending.
    total: int

    @property
    def unmeasured(self) -> int:
        return self.total - self.exact - len(self.errors)

    @staticmethod
    def of(tasks: pl.DataFrame) -> "MethodErrors":
        errors = numbers(tasks["error%"])
        return MethodErrors(
            int((errors == 0).sum()), np.sort(errors[np.isfinite(errors) & (errors > 0)]), len(tasks)
        )


def plots(family: Family) -> Iterator[drawing.Plot]:
    if not family.has_errors:
        return
    absolute = family.tasks["is absolute"].to_numpy()
    errors = numbers(family.tasks["error%"])
    if (errors == 0).any() and not (errors > 0).any():
        family.notes.append("Every answer that has a reference equals it, so there are no errors to draw.")
    for chosen, unit in ((~absolute, "%"), (absolute, "")):
        if not (np.isfinite(errors[chosen]) & (errors[chosen] > 0)).any():
            continue
        tasks = family.tasks.filter(chosen)
        shown, cut = family.best(tasks, MAX_METHODS)
        marks = SeriesMarks(family, "error%")
        rows = [(marks.label(name, own), family.look(name), MethodErrors.of(own)) for name, own in shown]
        if not any(len(found.errors) for _, _, found in rows):
            continue
        caption = (
            "Each dot is an answer that misses the reference, and five or more get a box of their quartiles."
            " Answers that reach it are counted on the right."
        )
        if any(len(found.errors) > MAX_DOTS for _, _, found in rows):
            caption += f" Of more than {MAX_DOTS} errors, the dots are evenly spaced quantiles."
        if any(found.unmeasured for _, _, found in rows):
            caption += " An unmeasured task has no answer, or an answer without an objective."
        caption += reference_note(tasks) + cut + marks.caption
        title = "Errors" if unit else "Absolute errors, where the reference is 0 or may be"
        draw = partial(
            _draw, rows, unit, "as good" if (tasks["best found"] | tasks["best listed"]).any() else "exact"
        )
        height = 0.9 + 1.25 * drawing.height_of_rows([name for name, _, _ in rows])
        yield drawing.Plot("errors", title, caption, draw, max(2.0, height))


def _draw(rows: list[tuple[str, int, MethodErrors]], unit: str, exact: str, figure: Figure) -> None:
    axes = figure.subplots()
    half = min(0.32, 0.09 * len(rows))  # Of a box's height.
    for place, (_, style, found) in enumerate(rows):
        colour = drawing.colour(style)
        counts = f"{found.exact:,} of {found.total:,} {exact}"
        if found.unmeasured:
            counts += f"\n{found.unmeasured:,} unmeasured"
        drawing.beside_row(axes, place, counts)
        if not len(found.errors):
            remark = "no errors" if found.exact else "nothing measured"
            axes.text(0.5, place, remark, transform=axes.get_yaxis_transform(), **_REMARK)
            continue
        if len(found.errors) < LEAST_FOR_BOX:  # Each gets a line from the axis, or they would be lost.
            heights = place + 2 * half * ((np.arange(len(found.errors)) + 0.5) / len(found.errors) - 0.5)
            axes.hlines(heights, 1e-101, found.errors, colour, linewidth=1.2, alpha=0.5)
            axes.plot(found.errors, heights, "o", color=colour)
            continue
        drawing.box(axes, place, half, found.errors, colour)
        picks = drawing.spaced(len(found.errors), MAX_DOTS)
        heights = place + 1.4 * half * ((0.5 + GOLDEN * np.arange(len(picks))) % 1 - 0.5)
        axes.plot(found.errors[picks], heights, "o", color=colour, markersize=3.6, mew=0, alpha=0.75)
    errors = np.concatenate([found.errors[[0, -1]] for _, _, found in rows if len(found.errors)])
    low, high = np.clip([errors.min(), errors.max()], 1e-100, 1e100)
    margin = max(1.5, (high / low) ** 0.04)
    axes.set(xscale="log", xlim=(low / margin, high * margin), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel("error" if unit else "absolute error")
    drawing.name_rows(axes, range(len(rows)), [name for name, _, _ in rows])
    drawing.log_axis(axes.xaxis, lambda value: drawing.number(value) + unit)
