"""A figure for each setting on each instance: what rankings and comparisons test.

Repetitions are summarised first, as the share that failed and the mean of the rest. With one instance
there is nothing else to sample, so there each repetition is a unit.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.analysis.comparison.metrics import Metric
from pipeline.analysis.frame.columns import groups
from pipeline.analysis.keys import setting_keys
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.values import sort_key

NAMES = ("seed", "repetition")  # Load the frame with these, beside the figure.
NOISE = 1e-12  # Means that differ by this share of their size differ only by rounding.


@dataclass(frozen=True)
class Setting:
    """A solver with one choice of settings, limits and code."""

    values: dict[str, Any]  # Of `solver`, and of the keys that tell the settings apart.
    rows: np.ndarray  # Its tasks in the frame.


@dataclass(frozen=True)
class Samples:
    """The arrays have a row for each unit and a column for each setting."""

    metric: Metric
    unit: str  # "instance" or "repetition"
    settings: list[Setting]
    units: np.ndarray  # The number of each unit.
    missing: np.ndarray  # The share of tasks without the figure; NaN where the setting did not run.
    values: np.ndarray  # The mean of the other tasks; NaN if there are none.
    signs: np.ndarray  # For each unit: 1 if lower is better, else -1.
    unit_of_task: np.ndarray

    @property
    def ran(self) -> np.ndarray:
        return ~np.isnan(self.missing)

    def only(self, units: Any = slice(None), settings: Any = slice(None)) -> "Samples":
        """Some rows and columns, by any index of numpy's."""
        return replace(
            self,
            settings=[self.settings[place] for place in np.arange(len(self.settings))[settings]],
            units=self.units[units],
            missing=self.missing[units][:, settings],
            values=self.values[units][:, settings],
            signs=self.signs[units],
        )

    def rows(self, setting: int) -> np.ndarray:
        """A setting's tasks on these units."""
        rows = self.settings[setting].rows
        return rows[np.isin(self.unit_of_task[rows], self.units)]

    def ranks(self) -> np.ndarray:
        """Within each unit, from 1: fewer failures first, then the better value. Ties share their mean."""
        scores = np.nan_to_num(self.values * self.signs[:, None], nan=0.0, posinf=np.inf, neginf=-np.inf)
        order = np.lexsort((scores, self.missing))
        failed, scores = (np.take_along_axis(array, order, 1) for array in (self.missing, scores))
        differs = (np.diff(failed) != 0) | ~np.isclose(scores[:, 1:], scores[:, :-1], NOISE, 0.0)
        starts = np.flatnonzero(np.hstack([np.ones((len(order), 1), bool), differs]))
        sizes = np.diff(starts, append=order.size)
        shared = np.repeat(starts % order.shape[1] + (sizes + 1) / 2, sizes).reshape(order.shape)
        return np.take_along_axis(shared, np.argsort(order), 1)

    def losses(self, setting: int, against: int) -> np.ndarray:
        """By how much one setting is worse on each unit; infinite where one of the two failed more."""
        own, other = self.values[:, setting], self.values[:, against]
        with np.errstate(invalid="ignore"):
            losses = np.where(np.isclose(own, other, NOISE, 0.0), 0.0, (own - other) * self.signs)
        more = self.missing[:, setting] - self.missing[:, against]
        return np.where(more != 0, np.copysign(np.inf, more), np.where(np.isnan(losses), 0.0, losses))


def settings_of(tasks: pl.DataFrame) -> list[Setting]:
    """In natural order."""
    keys = setting_keys(tasks)
    found = sorted(groups(tasks, keys), key=lambda group: list(map(sort_key, group.values)))
    return [Setting(dict(zip(keys, values, strict=True)), rows) for values, rows in found]


def sample(
    tasks: pl.DataFrame, figure: Metric, settings: list[Setting] | None = None, instance: str = INSTANCE
) -> Samples:
    """Of `settings`, by default all. `instance` names the column that numbers the instances."""
    settings = settings_of(tasks) if settings is None else settings
    rows = np.concatenate([setting.rows for setting in settings])
    unit, units = "instance", tasks[instance].to_numpy()
    if not np.ptp(units[rows]):
        runs = np.unique(runs_of(tasks), axis=0, return_inverse=True)[1].ravel()
        if np.ptp(runs[rows]):
            unit, units = "repetition", runs
    return summarised(figure, unit, settings, units, figure.values(tasks), figure.signs(tasks))


def runs_of(tasks: pl.DataFrame) -> np.ndarray:
    """A row for each task, which tells the repetitions of an instance apart."""
    columns = (pl.col(name).cast(pl.Int64).fill_null(0) for name in NAMES if name in tasks.columns)
    return tasks.select(pl.zeros(len(tasks), pl.Int64), *columns).to_numpy()


def summarised(
    figure: Metric,
    unit: str,
    settings: list[Setting],
    units: np.ndarray,
    values: np.ndarray,
    signs: np.ndarray,
) -> Samples:
    """From each task's unit, value and sign."""
    rows = np.concatenate([setting.rows for setting in settings])
    numbers, unit_of = np.unique(units[rows], return_inverse=True)
    columns = np.repeat(np.arange(len(settings)), [len(setting.rows) for setting in settings])
    cells, values = unit_of * len(settings) + columns, values[rows]

    def total(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(cells, weights, len(numbers) * len(settings)).reshape(len(numbers), -1)

    lacking, unit_signs = np.isnan(values), np.ones(len(numbers))
    with np.errstate(invalid="ignore"):
        failed, means = total(lacking) / total(None), total(np.where(lacking, 0.0, values)) / total(~lacking)
    unit_signs[unit_of[~lacking]] = signs[rows[~lacking]]
    return Samples(figure, unit, settings, numbers, failed, means, unit_signs, units)
