"""Rank settings, and test which of them are behind the best.

Settings are ranked within each instance, and the best is the one with the lowest mean rank, as in Demšar,
"Statistical comparisons of classifiers over multiple data sets". The tests are in `statistics.all_pairs`.

    study = load_study(path, [*samples.NAMES, "metrics.calls"])
    for ranking in rank(study.tasks, Metric("metrics.calls")):
        print([entry.setting.values for entry in ranking.entries if entry.tied])
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.analysis.comparison.metrics import Metric
from pipeline.analysis.comparison.samples import Samples, Setting, sample, settings_of
from pipeline.analysis.frame.columns import groups, numbers
from pipeline.analysis.names import DROPPED, HEAT
from pipeline.analysis.summaries import summarise
from pipeline.statistics.all_pairs import fewest_units_to_separate
from pipeline.statistics.significance import LEVEL, friedman


@dataclass(frozen=True)
class RankedSetting:
    setting: Setting
    rows: np.ndarray  # Its tasks on the units that count.
    units: int
    losses: np.ndarray  # Against the best, on those of the units where both have a value to compare.
    # Whether it is the best or cannot be told from it; None if a race dropped it by another metric.
    tied: bool | None
    dropped_after: int | None = None  # The number of rounds after which a race dropped it.
    # A setting that a race dropped has neither of these, since it ran on fewer units.
    rank: float = math.nan  # The mean over the units.
    p: float = math.nan  # The corrected p-value against the best, and 1 for the best itself.

    @property
    def behind(self) -> float:
        return summarise(self.losses, "mean")


@dataclass(frozen=True)
class Ranking:
    samples: Samples  # The ranked settings, best first, on the units that all of them ran on.
    entries: list[RankedSetting]  # The same settings, and then those that a race dropped, the latest first.
    friedman: float  # The p-value of Friedman's test; NaN for fewer than three settings.
    left_out: int  # The number of units that only some of the ranked settings ran on.
    raced_by: Metric | None = None

    @property
    def fewest_units(self) -> int:
        """The least number of units on which any of these settings could be told apart."""
        return fewest_units_to_separate(len(self.samples.settings))

    @property
    def can_tell(self) -> bool:
        return len(self.samples.units) >= self.fewest_units

    @property
    def has_one_winner(self) -> bool:
        """Whether the first setting is shown to be ahead of every other."""
        return len(self.entries) > 1 and all(entry.tied is False for entry in self.entries[1:])


def rank(tasks: pl.DataFrame, metric: Metric, raced_by: Metric | None = None) -> list[Ranking]:
    """Return one ranking, or several if the settings have no instance in common."""
    if not len(tasks):
        return []
    dropped = numbers(tasks[DROPPED]) if DROPPED in tasks.columns else np.full(len(tasks), np.nan)
    return [
        _ranking(samples, dropped, raced_by)
        for settings in _race_groups(tasks, settings_of(tasks))
        for samples in _with_common_units(sample(tasks, metric, settings))
    ]


def _ranking(samples: Samples, dropped: np.ndarray, raced_by: Metric | None) -> Ranking:
    """The settings must have a unit in common. `dropped` has each task's `DROPPED`, or NaN."""
    after = np.array([np.fmin.reduce(dropped[each.rows]) for each in samples.settings])
    is_ranked = _longest_in_race(samples.ran, after)
    places = np.flatnonzero(is_ranked)
    ranked = samples.only(settings=places).complete()
    ranks = ranked.ranks()
    means = ranks.mean(axis=0)
    order = ranked.best_first(ranks)
    places, ranked, means = places[order], ranked.only(settings=order), means[order]
    p_values = ranked.p_values()[0].tolist()
    entries = [
        RankedSetting(
            setting,
            ranked.rows(place),
            len(ranks),
            _finite_losses(ranked, place, 0),
            tied=p_values[place] >= LEVEL,
            dropped_after=None if math.isnan(after[places[place]]) else int(after[places[place]]),
            rank=float(means[place]),
            p=p_values[place],
        )
        for place, setting in enumerate(ranked.settings)
    ]
    # That a race dropped a setting shows it to be behind only by the race's metric, and only behind the
    # settings that the race kept. A filter may have left those out.
    is_shown = raced_by is not None and samples.metric.orders_like(raced_by) and not entries[0].dropped_after
    others = [
        _dropped(samples.only(settings=[place, places[0]]).complete(), int(after[place]), is_shown)
        for place in np.flatnonzero(~is_ranked)
    ]
    others.sort(key=lambda entry: (-(entry.dropped_after or 0), math.isnan(entry.behind), entry.behind))
    left_out = int(samples.ran[:, is_ranked].any(axis=1).sum()) - len(ranks)
    overall = friedman(ranks) if len(places) > 2 else math.nan
    return Ranking(ranked, entries + others, overall, left_out, raced_by)


def _race_groups(tasks: pl.DataFrame, settings: list[Setting]) -> Iterator[list[Setting]]:
    """Each group of a race made its own decisions, so it gets its own ranking."""
    if HEAT not in tasks.columns or tasks[HEAT].drop_nulls().n_unique() < 2:
        yield settings
        return
    for _, rows in groups(tasks, [HEAT]):
        parts = (Setting(each.values, np.intersect1d(each.rows, rows)) for each in settings)
        yield [part for part in parts if len(part.rows)]


def _with_common_units(samples: Samples) -> list[Samples]:
    """Keep the settings together if they share a unit. Otherwise divide the units by what ran on them."""
    ran = samples.ran
    if ran.all(axis=1).any():
        return [samples]
    patterns, firsts, pattern_of = np.unique(ran, axis=0, return_index=True, return_inverse=True)
    return [
        samples.only(pattern_of.ravel() == place, patterns[place])
        for place in np.argsort(firsts)
        if patterns[place].any()
    ]


def _longest_in_race(ran: np.ndarray, dropped_after: np.ndarray) -> np.ndarray:
    """Flag the settings that stayed longest, and dropped ones that have since run on the same units."""
    lasted = np.nan_to_num(dropped_after, nan=np.inf)
    longest = lasted == lasted.max()
    common = ran[:, longest].all(axis=1)
    return longest | (ran[common].all(axis=0) & (lasted < common.sum()))


def _finite_losses(samples: Samples, setting: int, best: int) -> np.ndarray:
    losses = samples.losses(setting, best)
    return losses[np.isfinite(losses) & (samples.missing[:, setting] < 1)]


def _dropped(pair: Samples, after: int, is_shown_behind: bool) -> RankedSetting:
    """`pair` has a setting that a race dropped, and then the best."""
    losses, tied = _finite_losses(pair, 0, 1), False if is_shown_behind else None
    return RankedSetting(pair.settings[0], pair.rows(0), len(pair.units), losses, tied, after)
