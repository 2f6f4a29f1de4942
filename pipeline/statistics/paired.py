"""Paired samples: the results of several settings on the same units.

A unit is what the tests count as one independent observation. It is an instance, whose repetitions are
summarised first. Where there is only one instance, each repetition is a unit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

ROUNDING = 1e-12  # Means that differ by this share of their size are equal.


@dataclass(frozen=True)
class PairedSamples:
    """The arrays have a row for each unit, and all but the first two a column for each setting.

    On a unit, the better of two settings is the one with the smaller share of tasks without a value. If
    these shares are equal it is the one with fewer outright failures, and then the one with the better mean.
    """

    units: np.ndarray  # The number of each unit.
    signs: np.ndarray  # 1 where a lower value is better, and -1 where a higher one is.
    missing: np.ndarray  # The share of tasks that failed or were cut short; NaN if the setting did not run.
    failed: np.ndarray  # The share of tasks that failed.
    values: np.ndarray  # The mean of the tasks that are not missing; NaN if there are none.

    @property
    def ran(self) -> np.ndarray:
        return ~np.isnan(self.missing)

    def only(self, units: Any = slice(None), settings: Any = slice(None)) -> Self:
        """Return some rows and columns, each chosen by any numpy index."""
        return replace(
            self,
            units=self.units[units],
            signs=self.signs[units],
            missing=self.missing[units][:, settings],
            failed=self.failed[units][:, settings],
            values=self.values[units][:, settings],
        )

    def complete(self) -> Self:
        """Return the units on which every setting ran."""
        return self.only(self.ran.all(axis=1))

    def ranks(self) -> np.ndarray:
        """Rank the settings within each unit, from 1 for the best. Ties share their mean rank."""
        order = np.lexsort((self._scores, self._shortfalls))
        shortfalls = np.take_along_axis(self._shortfalls, order, 1)
        scores = np.take_along_axis(self._scores, order, 1)
        differs = (np.diff(shortfalls) != 0) | ~_is_close(scores[:, 1:], scores[:, :-1])
        return mid_ranks(order, differs)

    def best_first(self, ranks: np.ndarray) -> np.ndarray:
        """Order the settings by their mean `ranks`.

        Settings of equal rank are ordered by their mean on the units where each of them has a value.
        """
        totals, scores, has_value = ranks.sum(axis=0), self._scores, np.isfinite(self.values)
        sums = np.zeros(len(totals))
        distinct, counts = np.unique(totals, return_counts=True)
        for total in distinct[counts > 1]:
            equal = totals == total
            sums[equal] = scores[:, equal][has_value[:, equal].all(axis=1)].sum(axis=0)
        return np.lexsort((sums, totals))

    def losses(self, setting: Any, against: Any) -> np.ndarray:
        """Return by how much `setting` is worse than `against` on each unit.

        The loss is infinite where the two differ in their missing or failed tasks. Given two arrays of
        settings, the result has a column for each pair.
        """
        own, other = self._scores[:, setting], self._scores[:, against]
        with np.errstate(invalid="ignore"):
            losses = np.where(_is_close(own, other), 0.0, own - other)
        more = self._shortfalls[:, setting] - self._shortfalls[:, against]
        return np.where(more != 0, np.copysign(np.inf, more), losses)

    @cached_property
    def _scores(self) -> np.ndarray:
        """The values, turned so that lower is better."""
        scores = self.values * self.signs[:, None]
        return np.where(np.isnan(scores), 0.0, scores)

    @cached_property
    def _shortfalls(self) -> np.ndarray:
        """One number that orders by `missing`, and then by `failed`."""
        return self.missing + self.failed * 2.0**-30


def pair_up(
    units: np.ndarray,
    settings: np.ndarray,
    values: np.ndarray,
    signs: np.ndarray | None = None,
    cut_short: np.ndarray | None = None,
    columns: int = 1,
) -> PairedSamples:
    """Summarise tasks as paired samples. Each array has an entry for each task.

    `settings` numbers the columns from 0, and there are at least `columns` of them. A task whose value is NaN
    has failed. The value of a task that was `cut_short` is not used either, but it is better than a failure.
    """
    numbers, rows = np.unique(units, return_inverse=True)
    shape = len(numbers), int(settings.max(initial=columns - 1)) + 1
    cells = rows * shape[1] + settings

    def total(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)

    failed = np.isnan(values)
    missing = failed if cut_short is None else failed | cut_short
    unit_signs, counts = np.ones(len(numbers)), total(None)
    if signs is not None:  # A task that failed may not know the sense of its instance.
        unit_signs[rows[~failed]] = signs[~failed]
    with np.errstate(invalid="ignore"):
        means = total(np.where(missing, 0.0, values)) / total(~missing)
        return PairedSamples(numbers, unit_signs, total(missing) / counts, total(failed) / counts, means)


def repetition_units(repetitions: np.ndarray) -> np.ndarray | None:
    """Number the repetitions of a single instance, or return None if it was not repeated.

    `repetitions` has a row for each task, such as its seed and its repetition number.
    """
    units = np.unique(repetitions, axis=0, return_inverse=True)[1].ravel()
    return units if np.ptp(units) else None


def matching_positions(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions in `left` and in `right` of every pair of equal values."""
    order = np.argsort(right, kind="stable")
    starts = np.searchsorted(right[order], left, "left")
    counts = np.searchsorted(right[order], left, "right") - starts
    lefts = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(lefts)) - np.repeat(np.cumsum(counts) - counts, counts)
    return lefts, order[starts[lefts] + within]


def mid_ranks(order: np.ndarray, differs: np.ndarray) -> np.ndarray:
    """Rank each row from 1, given the order that sorts it and which sorted entries differ from the last."""
    starts = np.flatnonzero(np.hstack([np.ones((len(order), 1), bool), differs]))
    sizes = np.diff(starts, append=order.size)
    shared = np.repeat(starts % order.shape[1] + (sizes + 1) / 2, sizes).reshape(order.shape)
    ranks = np.empty(order.shape)
    np.put_along_axis(ranks, order, shared, 1)
    return ranks


def _is_close(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Like `np.isclose`, but the same whichever comes first."""
    with np.errstate(invalid="ignore"):
        room = ROUNDING * np.minimum(np.abs(left), np.abs(right))
        return (left == right) | (np.abs(left - right) <= room) & np.isfinite(room)
