"""The speed-up of a solver over a baseline, as both tables and `compare` show it.

A task that the time limit stopped counts at that limit. A failure never speaks for the solver: its own
failures count at the limit too, and the baseline's are left out. So is an instance that neither
side answered.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import numbers
from pipeline.analysis.frame.outcomes import SHORTEST_TIME_S, charged
from pipeline.analysis.names import INSTANCE
from pipeline.statistics.paired import PairedSamples, pair_up
from pipeline.statistics.speedup import time_ratios

# A baseline that failed or ran out of memory says nothing about its speed.
BASELINE_IS_USABLE = pl.col("answered") | pl.col("timed out")


@dataclass(frozen=True)
class PairedTimes:
    """The units on which a baseline and a solver both have a time."""

    times: PairedSamples  # The baseline is the first setting, and the solver the second.
    # For the baseline and then the solver: the row numbers of the tasks that count, and the position of
    # each one's unit in `times`.
    rows: tuple[np.ndarray, ...]
    places: tuple[np.ndarray, ...]

    @property
    def ratios(self) -> np.ndarray:
        return time_ratios(self.times)

    def any_task(self, side: int, flags: np.ndarray) -> np.ndarray:
        """Say for each unit whether any of one side's tasks has a flag, given for all rows of its frame."""
        return np.bincount(self.places[side], flags[self.rows[side]], len(self.times.units)) > 0


class SpeedupTimes:
    """The times of the tasks in two frames, ready to be paired. The frames may be the same."""

    def __init__(
        self, baseline: pl.DataFrame, solver: pl.DataFrame, clock: str = "time_s", instance: str = INSTANCE
    ) -> None:
        usable = baseline.select(BASELINE_IS_USABLE).to_series().to_numpy()
        self._times = np.where(usable, _times(baseline, clock), np.nan), _times(solver, clock)
        self._answered = baseline["answered"].to_numpy(), solver["answered"].to_numpy()
        self._instances = baseline[instance].to_numpy(), solver[instance].to_numpy()

    def pair(self, *rows: np.ndarray, units: tuple[np.ndarray, np.ndarray] | None = None) -> PairedTimes:
        """Pair some rows of the baseline with some of the solver.

        They are paired by instance, unless `units` has another number for each row of the two frames.
        """
        units, sides = units or self._instances, (0, 1)
        timed = [rows[side][~np.isnan(self._times[side][rows[side]])] for side in sides]
        answered = np.concatenate(
            [units[side][timed[side][self._answered[side][timed[side]]]] for side in sides]
        )
        shared = np.intersect1d(np.intersect1d(units[0][timed[0]], units[1][timed[1]]), answered)
        counted = tuple(timed[side][np.isin(units[side][timed[side]], shared)] for side in sides)
        places = tuple(np.searchsorted(shared, units[side][counted[side]]) for side in sides)
        times = np.concatenate([self._times[side][counted[side]] for side in sides])
        settings = np.repeat(sides, list(map(len, counted)))
        return PairedTimes(pair_up(np.concatenate(places), settings, times, columns=2), counted, places)


def _times(tasks: pl.DataFrame, clock: str) -> np.ndarray:
    """A failure without a time limit has no time: that it came quickly is no speed-up."""
    times, limit = charged(tasks, clock), numbers(tasks["time limit"])
    if clock == "time_s":  # Tasks that one limit stopped take equally long.
        times = np.where(tasks["timed out"].to_numpy() & np.isfinite(limit), limit, times)
    has_time = tasks.select(BASELINE_IS_USABLE).to_series().to_numpy() | np.isfinite(limit)
    return np.where(has_time, np.maximum(times, SHORTEST_TIME_S), np.nan)
