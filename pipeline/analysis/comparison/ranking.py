"""Which settings are ahead, and how surely.

The steps are those of Demšar, "Statistical comparisons of classifiers over multiple data sets". Settings
are ranked within each instance, and the best has the lowest mean rank. If Friedman's test finds that they
differ, each is held against the best by a signed-rank test, with Holm's correction.

    study = load_study(path, [*samples.NAMES, "metrics.calls"])
    for ranking in rank(study.tasks, Metric("metrics.calls")):
        print([standing.setting.values for standing in ranking.entries if standing.tied])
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
from pipeline.statistics.significance import LEVEL, friedman, holm, wilcoxon


@dataclass(frozen=True)
class RankedSetting:
    setting: Setting
    rows: np.ndarray  # Its tasks on the units that count.
    units: int
    behind: float  # Its mean loss against the best, over its units on which both failed equally often.
    dropped_after: int | None = None  # Rounds of a race.
    # A setting that a race dropped has none of these, since it ran on fewer units.
    rank: float = math.nan  # The mean over the units.
    value: float = math.nan  # The figure's mean over the units on which it has one.
    p: float = math.nan  # Against the best, corrected; 1 for the best itself.

    @property
    def tied(self) -> bool:
        """It is the best, or cannot be told from it."""
        return self.p >= LEVEL


@dataclass(frozen=True)
class Ranking:
    samples: Samples  # Of the ranked settings, best first, on the units that all of them ran on.
    entries: list[RankedSetting]  # The same settings, and then those that a race dropped, the latest first.
    friedman: float  # Its p-value; NaN for fewer than three settings.
    left_out: int  # Units that only some of the ranked settings ran on.

    @property
    def can_tell(self) -> bool:
        """Whether there are units enough for any result to be significant."""
        return len(self.samples.units) >= fewest_units(len(self.samples.settings))


def fewest_units(settings: int) -> int:
    """With n units, a signed-rank test's p is 2 / 2**n at best."""
    return math.floor(math.log2(2 * max(settings - 1, 1) / LEVEL)) + 1


def rank(tasks: pl.DataFrame, figure: Metric) -> list[Ranking]:
    """One ranking, or several if the settings have no instance in common. Rows are those of `tasks`."""
    if not len(tasks):
        return []
    settings = settings_of(tasks)
    dropped = numbers(tasks[DROPPED]) if DROPPED in tasks.columns else np.full(len(tasks), np.nan)
    rankings = []
    for heat in _heats(tasks, settings):
        rankings += [rank_samples(field, dropped) for field in _fields(sample(tasks, figure, heat))]
    return rankings


def rank_samples(samples: Samples, dropped: np.ndarray | None = None) -> Ranking:
    """The settings must have a unit in common. `dropped` has each task's `DROPPED`, NaN for none."""
    after = np.array(
        [math.nan if dropped is None else np.fmin.reduce(dropped[each.rows]) for each in samples.settings]
    )
    is_ranked = _contenders(samples.ran, after)
    common = samples.ran[:, is_ranked].all(axis=1)
    places = np.flatnonzero(is_ranked)
    met = samples.only(common, places)
    ranks = met.ranks()
    means = ranks.mean(axis=0)
    order = np.lexsort(([_mean_loss(met, place, 0) for place in range(len(places))], means))
    places, ranked = places[order], samples.only(common, places[order])
    overall = friedman(ranks) if len(places) > 2 else math.nan
    # The best by mean rank may lose by the sizes of the differences; it is then not shown to be ahead.
    tests = [wilcoxon(ranked.losses(place, 0), only_positive=True) for place in range(1, len(places))]
    chances = [1.0, *holm(tests)]
    standings = [
        RankedSetting(
            setting,
            ranked.rows(place),
            len(ranks),
            _mean_loss(ranked, place, 0),
            None if math.isnan(after[places[place]]) else int(after[places[place]]),
            rank=float(means[order[place]]),
            value=summarise(ranked.values[:, place], "mean"),
            p=max(chances[place], overall) if overall >= LEVEL else chances[place],
        )
        for place, setting in enumerate(ranked.settings)
    ]
    out = [
        _dropped(samples, int(place), places[0], int(after[place])) for place in np.flatnonzero(~is_ranked)
    ]
    out.sort(
        key=lambda standing: (-(standing.dropped_after or 0), math.isnan(standing.behind), standing.behind)
    )
    left_out = int(samples.ran[~common][:, is_ranked].any(axis=1).sum())
    return Ranking(ranked, standings + out, overall, left_out)


def _heats(tasks: pl.DataFrame, settings: list[Setting]) -> Iterator[list[Setting]]:
    """Each heat of a race made its own decisions, so it has its own ranking."""
    if HEAT not in tasks.columns or tasks[HEAT].drop_nulls().n_unique() < 2:
        yield settings
        return
    for _, rows in groups(tasks, [HEAT]):
        parts = (Setting(each.values, np.intersect1d(each.rows, rows)) for each in settings)
        yield [part for part in parts if len(part.rows)]


def _fields(samples: Samples) -> list[Samples]:
    """All settings if they share a unit; else each set that met, with the units where it did."""
    ran = samples.ran
    if ran.all(axis=1).any():
        return [samples]
    fields, firsts, field_of = np.unique(ran, axis=0, return_index=True, return_inverse=True)
    return [
        samples.only(field_of.ravel() == place, fields[place])
        for place in np.argsort(firsts)
        if fields[place].any()
    ]


def _contenders(ran: np.ndarray, dropped_after: np.ndarray) -> np.ndarray:
    """The settings that lasted longest, and those that a later run has let catch up with them."""
    lasted = np.nan_to_num(dropped_after, nan=np.inf)
    longest = lasted == lasted.max()
    common = ran[:, longest].all(axis=1)
    return longest | (ran[common].all(axis=0) & (lasted < common.sum()))


def _mean_loss(samples: Samples, setting: int, best: int) -> float:
    losses = samples.losses(setting, best)
    return summarise(losses[np.isfinite(losses) & (samples.missing[:, setting] < 1)], "mean")


def _dropped(samples: Samples, place: int, best: int, after: int) -> RankedSetting:
    pair = samples.only(settings=[place, best])
    pair = pair.only(pair.ran.all(axis=1))
    return RankedSetting(pair.settings[0], pair.rows(0), len(pair.units), _mean_loss(pair, 0, 1), after)
