"""Scatter plots of settings that were sampled from intervals, and so make no grid for a heat map."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pipeline.analysis.report.family import Family, RankedGroup
from pipeline.analysis.report.figures import drawing
from pipeline.analysis.values import as_number

LEAST_VALUES = 8
MAX_SETTINGS = 3  # Each pair of them gets a panel.
MAX_DOTS = 1000


@dataclass(frozen=True)
class SettingPoints:
    """A dot for each setting of the leading solver, best first."""

    solver: str
    axes: dict[str, np.ndarray]
    measure: str
    scores: np.ndarray
    is_raced: bool  # Then a higher score is better.
    is_tied: np.ndarray


def plots(family: Family) -> Iterator[drawing.Plot]:
    group = family.groups[0]
    if found := setting_points(group):
        names = [name.removeprefix("solver.") for name in found.axes]
        caption = "Each dot is a setting, and the star is the best."
        if len(names) > 1:
            caption += " Darker is better."
        if len({each.setting.values["solver"] for each in group.ranking.entries}) > 1:
            caption += f" Only the settings of {drawing.short(found.solver)}, which is first, are drawn."
        if 1 < found.is_tied.sum() < len(found.is_tied):
            caption += " Those with a ring cannot be told from the best."
        yield drawing.Plot(
            "settings",
            f"{'The race' if found.is_raced else 'Rank'} by {family.metric} over {', '.join(names)}",
            caption + family.cut(MAX_DOTS, len(group.names)),
            partial(_draw, found),
            is_wide=len(names) > 2,
        )


def setting_points(group: RankedGroup) -> SettingPoints | None:
    ranking = group.ranking
    solver = ranking.entries[0].setting.values["solver"]
    own = [each for each in ranking.entries[:MAX_DOTS] if each.setting.values["solver"] == solver]
    columns = {
        key: np.array([as_number(each.setting.values[key]) for each in own]) for key in own[0].setting.values
    }
    counts = {key: len(np.unique(values)) for key, values in columns.items() if np.isfinite(values).all()}
    # In a race the cells of a grid have different instances, so there is no heat map to show it.
    least = 2 if group.is_raced and len(own) >= LEAST_VALUES else LEAST_VALUES
    keys = sorted((key for key in counts if counts[key] >= least), key=lambda key: -counts[key])
    if not keys:
        return None
    scores = [(each.dropped_after or each.units) if group.is_raced else each.rank for each in own]
    return SettingPoints(
        solver,
        {key: columns[key] for key in keys[:MAX_SETTINGS]},
        f"{ranking.samples.unit}s in the race" if group.is_raced else "mean rank",
        np.array(scores, float),
        group.is_raced,
        np.array([each.tied for each in own]),
    )


def _draw(found: SettingPoints, figure: Figure) -> None:
    columns = {**found.axes, found.measure: found.scores}
    pairs = list(combinations(found.axes if len(found.axes) > 1 else columns, 2))
    grid = figure.subplots(1, len(pairs), squeeze=False)[0]
    for axes, (across, up) in zip(grid, pairs, strict=True):
        points = np.column_stack([columns[across], columns[up]])
        shades = "viridis_r" if found.is_raced else "viridis"
        dots = axes.scatter(*points[::-1].T, 42, found.scores[::-1], cmap=shades, ec=drawing.MUTED, lw=0.4)
        _mark(axes, points, found.is_tied)
        axes.set(xlabel=drawing.short(across, 40), ylabel=drawing.short(up, 40))
        for side, name in (("x", across), ("y", up)):
            drawing.value_axis(axes, side, columns[name])
    if len(found.axes) > 1:
        bar = figure.colorbar(
            dots, ax=grid, aspect=30, label=found.measure, ticks=MaxNLocator(6, integer=True)
        )
        bar.ax.spines[:].set_visible(False)


def _mark(axes: Axes, points: np.ndarray, is_tied: np.ndarray) -> None:
    if not is_tied.all():
        axes.plot(*points[is_tied][1:].T, "o", markersize=10.5, mfc="none", mec=drawing.colour(1), mew=1.1)
    axes.plot(*points[0], "*", markersize=16, color=drawing.colour(1), mec="white", mew=0.6)
