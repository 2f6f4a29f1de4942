"""How soon tasks came near their reference, by the traces that solvers record with `Budget.record`.

No checker confirms a trace, so none of its values counts as better than the task's final objective.
"""

from pathlib import Path

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import numbers
from pipeline.analysis.frame.outcomes import charged
from pipeline.analysis.names import DRAW
from pipeline.analysis.references.reference import sense
from pipeline.store.read import read_solutions
from pipeline.store.schema import ATTEMPT_KEY

ROUNDING_PCT = 1e-9


def with_traces(tasks: pl.DataFrame, *studies: Path) -> tuple[pl.DataFrame, list[str]]:
    """Add the stored `trace` of each task's current attempt, and give notes on damaged files.

    The frame must have `ATTEMPT_KEY`.
    """
    parts = [read_solutions(study, [*ATTEMPT_KEY, "trace"]) for study in studies]
    stored = pl.concat([pl.DataFrame(rows.table) for rows in parts])
    stored = stored.drop_nulls("trace").unique(ATTEMPT_KEY, keep="first")
    stored = stored.cast({name: tasks[name].dtype for name in ATTEMPT_KEY})
    notes = [note for rows in parts for note in rows.warnings]
    return tasks.join(stored, on=ATTEMPT_KEY, how="left", maintain_order="left"), notes


@np.errstate(invalid="ignore", over="ignore")  # An objective may be infinite.
def with_targets(tasks: pl.DataFrame, target: float) -> pl.DataFrame:
    """Add these to a frame with traces, for a target in percent:

    hits             the answer is within the target of the reference, or proves that there is no optimum
    time_to_target   the seconds until it was; for a miss, all that the task spent
    primal_integral  the integral of the gap up to the time limit, or the instance's longest time if there
                     is none; see Berthold, "Measuring the impact of primal heuristics"
    """
    is_absolute, errors = tasks["is absolute"].to_numpy(), numbers(tasks["error%"])
    hits = errors <= np.where(is_absolute, target / 100, target) + ROUNDING_PCT
    hits |= np.isnan(errors) & tasks["proved"].to_numpy()
    goal, final = (sense(tasks) * numbers(tasks[name]) for name in ("reference", "objective"))
    owner, seconds, best = _incumbents(tasks, final)
    spent = charged(tasks).copy()
    np.fmax.at(spent, owner, seconds)
    longest = tasks.select(pl.lit(pl.Series(spent)).fill_nan(None).max().over(DRAW)).to_series()
    limit = numbers(tasks["time limit"])
    horizon = np.where(np.isfinite(limit), limit, numbers(longest))

    room = target / 100 * np.where(is_absolute, 1.0, np.abs(goal))
    reached = hits[owner] & ~(best > np.fmax(goal + room, final)[owner])
    np.fmin.at(spent, owner[reached], seconds[reached])
    gaps = np.where((errors == 0)[owner] & ~(best > final[owner]), 0.0, _gaps(best, goal[owner]))
    integral = _integral(owner, seconds, gaps, horizon)
    return tasks.with_columns(
        hits=pl.Series(hits), time_to_target=pl.Series(spent), primal_integral=pl.Series(integral)
    )


def expected_time(spent: np.ndarray, hits: np.ndarray) -> float:
    """Return the expected time to a hit if the solver restarts after each miss: all time over all hits."""
    return float(np.nansum(spent) / hits.sum()) if hits.any() else np.inf


def _incumbents(tasks: pl.DataFrame, final: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points of all traces as three arrays: the task's row, the seconds and the best objective.

    Objectives are multiplied by their sense. Points are sorted by row and time, and each task's last point
    is its answer.
    """
    answers = (
        tasks.select("trace", "time_s", "answered", sense=pl.Series(sense(tasks)), final=pl.Series(final))
        .with_row_index("row")
        .filter("answered")
    )
    point = pl.col("trace").list
    traced = (
        answers.drop_nulls("trace")
        .with_columns(pl.col("trace").str.json_decode(pl.List(pl.List(pl.Float64))))
        .explode("trace")
        .select(
            "row",
            seconds=point.get(0, null_on_oob=True).clip(0.0),
            best=(point.get(1, null_on_oob=True) * pl.col("sense")).clip(pl.col("final")),
        )
        .drop_nulls()
    )
    ends = answers.select("row", seconds=pl.col("time_s").fill_null(0.0), best="final")
    points = (
        pl.concat([traced.sort("seconds"), ends])
        .sort("row", maintain_order=True)
        .with_columns(pl.col("seconds").cum_max().over("row"), pl.col("best").cum_min().over("row"))
    )
    return points["row"].to_numpy().astype(np.intp), numbers(points["seconds"]), numbers(points["best"])


def _integral(owner: np.ndarray, seconds: np.ndarray, gaps: np.ndarray, horizon: np.ndarray) -> np.ndarray:
    """The gap is 1 until a task's first point, and each point's holds until the next or the horizon."""
    starts = np.minimum(seconds, horizon[owner])
    ends = np.where(np.diff(owner, append=-1) != 0, horizon[owner], np.roll(starts, -1))
    blank = horizon.copy()
    np.fmin.at(blank, owner, starts)
    return blank + np.bincount(owner, gaps * (ends - starts), len(horizon))


def _gaps(objectives: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Return gaps from 0 to 1. An answer without an objective has no gap to close."""
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.abs(objectives - goal) / np.maximum(np.abs(objectives), np.abs(goal))
    return np.minimum(np.nan_to_num(gaps), 1.0)
