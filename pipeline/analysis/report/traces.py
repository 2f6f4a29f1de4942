"""The objective and the bound over time, as solvers recorded them with `Budget.record`."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from pipeline.analysis.columns import numbers
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.reference import sense
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import MAX_METHODS, Family, methods, parts
from pipeline.store.read import read_solutions

KEYS = ("task_id", "attempt", "run_id")
MAX_INSTANCES = 2
MAX_POINTS = 512
SHORTEST_S = 1e-6
LENGTH = (pl.col("trace").str.count_matches("]", literal=True).cast(pl.Int64) - 1).fill_null(0)


def with_traces(tasks: pl.DataFrame, study: Path) -> tuple[pl.DataFrame, list[str]]:
    """Add the stored `trace` of each task's current attempt, and give notes on damaged files."""
    rows = read_solutions(study, [*KEYS, "trace"])
    stored = pl.DataFrame(rows.table).drop_nulls("trace").unique(KEYS, keep="first")
    return tasks.join(stored, on=KEYS, how="left", maintain_order="left"), list(rows.warnings)


def progress(task: pl.DataFrame) -> np.ndarray:
    """One task's rows of seconds, objective and bound, ending with its checked result.

    Values are the best so far, and NaN before the first is recorded.
    """
    points = np.array(json.loads(task["trace"][0] or "[]"), float).reshape(-1, 3)
    points = points[np.argsort(points[:, 0], kind="stable")]
    signs = sense(task)[0] * np.array([1.0, -1.0])
    points[:, 1:] = signs * np.fmin.accumulate(signs * points[:, 1:])
    last = np.array([numbers(task[name])[0] for name in ("time_s", "objective", "bound")])
    if len(points):
        last[0] = np.fmax(last[0], points[-1, 0])
        last[2] = points[-1, 2] if np.isnan(last[2]) else last[2]
    points = np.vstack([points, last])
    return points[np.isfinite(points[:, 0])]


def plots(family: Family) -> Iterator[drawing.Plot]:
    tasks = family.tasks.filter(~pl.col("failed"))
    for instance in _telling_instances(tasks):
        part = tasks.filter(pl.col(INSTANCE) == instance)
        shown = family.capped(list(parts(part, methods(part))), MAX_METHODS, "solver settings of a trace")
        lines = [(drawing.short(name), family.look(name), progress(own)) for name, own in shown]
        lines = [line for line in lines if np.isfinite(line[2][:, 1:]).any()]
        if not lines:
            continue
        limits = _value_limits([points for _, _, points in lines])
        yield drawing.Plot(
            "trace",
            f"Progress on {part['instance'][0]}",
            "The best objective (solid) and bound (dashed) that each solver had recorded; the dot is its"
            " checked answer." + " Early values run off the scale." * bool(limits),
            partial(_draw, lines, limits),
            drawing.height_with_legend([name for name, _, _ in lines]),
        )


def _telling_instances(tasks: pl.DataFrame) -> list[int]:
    """Those on which the most solvers show progress, then with the most points; no two of one setting."""
    kind = ["generator", "generator_params"]
    instances = tasks.group_by(INSTANCE, maintain_order=True).agg(
        pl.col(kind).last(),
        solvers=(LENGTH > 1).sum(),
        points=LENGTH.log1p().sum(),  # Logarithms, so that no solver decides alone.
    )
    ranked = instances.filter(pl.col("solvers") > 0).sort(
        "solvers", "points", descending=True, maintain_order=True
    )
    return ranked.unique(kind, keep="first", maintain_order=True)[INSTANCE].head(MAX_INSTANCES).to_list()


def _value_limits(lines: list[np.ndarray]) -> tuple[float, float] | None:
    """Limits that leave out first values so wild that they would flatten the rest; None if there are none."""
    values = np.concatenate([points[:, 1:].ravel() for points in lines])
    finals = np.concatenate([points[-1, 1:] for points in lines])
    values, finals = np.unique(values[np.isfinite(values)]), finals[np.isfinite(finals)]
    distances = np.abs(values - np.median(finals))
    kept = np.append(values[distances <= 20 * np.median(distances)], finals)
    low, high = kept.min(), kept.max()
    if high - low <= 1e-6 * abs(high) or high - low > np.ptp(values) / 4:
        return None
    return low - 0.08 * (high - low), high + 0.08 * (high - low)


def _draw(
    lines: list[tuple[str, int, np.ndarray]], limits: tuple[float, float] | None, figure: Figure
) -> None:
    axes = figure.subplots()
    entries = []
    for name, look, points in lines:
        style: dict[str, Any] = {"color": drawing.colour(look), "marker": drawing.marker(look)}
        points = points[drawing.spaced(len(points), MAX_POINTS)]
        times = np.maximum(points[:, 0], SHORTEST_S)
        axes.step(times, points[:, 1], where="post", markevery=[-1], zorder=3, **style)
        axes.step(times, points[:, 2], where="post", color=style["color"], ls=drawing.dashes(1), lw=1.2)
        axes.plot(
            times[-1], points[-1, 2], "_", color=style["color"], markersize=9
        )  # It may be the only one.
        entries.append((name, style))
    axes.set(xscale="log", xlabel="time", ylabel="objective and bound")
    if limits:
        axes.set_ylim(limits)
    axes.ticklabel_format(axis="y", scilimits=(-4, 7))
    drawing.log_axis(axes.xaxis, drawing.seconds)
    drawing.legend(axes, entries)
