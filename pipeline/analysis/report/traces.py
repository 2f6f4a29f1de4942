"""The objective and the bound over time, as solvers recorded them with `Budget.record`."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.figure import Figure

from pipeline.analysis.coded import to_numbers
from pipeline.analysis.frame import Frame
from pipeline.analysis.reference import sense
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import MAX_METHODS, Family, methods, parts
from pipeline.analysis.statistics import summarise
from pipeline.store.read import read_solutions

KEYS = ("task_id", "attempt", "run_id")
MAX_INSTANCES = 2
MAX_POINTS = 512
SHORTEST_S = 1e-6


class Traces:
    """The stored trace of each task of a study."""

    def __init__(self, study: Path, results: pa.Table) -> None:
        rows = read_solutions(study, [*KEYS, "trace"])
        self.notes = rows.notes[: len(rows.damaged)]
        stored = rows.table.filter(pc.is_valid(rows.table["trace"]))
        self._texts = stored["trace"]
        self._lengths = np.append(to_numbers(pc.count_substring(self._texts, "]")) - 1, 0)
        self._places = np.full(results.num_rows, np.nan)
        if stored.num_rows:
            # An earlier attempt's trace may still be stored.
            self._places = to_numbers(pc.index_in(_keys(results), _keys(stored)))

    def lengths(self, tasks: Frame) -> np.ndarray:
        """How many points each task recorded."""
        return self._lengths[np.nan_to_num(self._places[tasks.rows], nan=-1).astype(int)]

    def points(self, task: Frame) -> np.ndarray:
        """One task's rows of seconds, objective and bound, ending with its checked result.

        Values are the best so far, and NaN before the first is recorded.
        """
        place = self._places[task.rows[0]]
        recorded = [] if np.isnan(place) else json.loads(self._texts[int(place)].as_py())
        points = np.array(recorded, float).reshape(-1, 3)
        points = points[np.argsort(points[:, 0], kind="stable")]
        signs = sense(task)[0] * np.array([1.0, -1.0])
        points[:, 1:] = signs * np.fmin.accumulate(signs * points[:, 1:])
        last = np.array([task.numbers(name)[0] for name in ("time_s", "objective", "bound")])
        if len(points):
            last[0] = np.fmax(last[0], points[-1, 0])
            last[2] = points[-1, 2] if np.isnan(last[2]) else last[2]
        points = np.vstack([points, last])
        return points[np.isfinite(points[:, 0])]


def plots(family: Family, traces: Traces) -> Iterator[drawing.Plot]:
    tasks = family.tasks.take(~family.tasks.failed)
    lengths = traces.lengths(tasks)
    for instance in _telling_instances(tasks, lengths):
        part = tasks.take(tasks.instances.ids == instance)
        shown = family.capped(list(parts(part, methods(part))), MAX_METHODS, "solver settings of a trace")
        lines = [(drawing.short(name), family.look(name), traces.points(own)) for name, own in shown]
        lines = [line for line in lines if np.isfinite(line[2][:, 1:]).any()]
        if not lines:
            continue
        limits = _value_limits([points for _, _, points in lines])
        yield drawing.Plot(
            "trace",
            f"Progress on {part.coded('instance')[0]}",
            "The best objective (solid) and bound (dashed) that each solver had recorded; the dot is its"
            " checked answer." + " Early values run off the scale." * bool(limits),
            partial(_draw, lines, limits),
            drawing.height_with_legend([name for name, _, _ in lines]),
        )


def _telling_instances(tasks: Frame, lengths: np.ndarray) -> list[int]:
    """Those on which the most solvers show progress, then with the most points; no two of one setting."""
    instances, moving = tasks.instances, lengths > 1
    solvers = instances.tally(moving)
    points = summarise(np.log1p(lengths), instances, "sum")  # Logarithms, so that no solver decides alone.
    order = np.lexsort((-points, -solvers))[: np.count_nonzero(solvers)]
    kinds = tasks.groups(["generator", "generator_params"]).ids[instances.representatives()]
    firsts = np.sort(np.unique(kinds[order], return_index=True)[1])
    return order[firsts[:MAX_INSTANCES]].tolist()


def _keys(table: pa.Table) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(*(table[key].cast(pa.string()) for key in KEYS), "|")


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
