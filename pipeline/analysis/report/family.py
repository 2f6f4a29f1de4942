"""The tasks of one problem family, with the ranking that decides what its figures show first."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.analysis.comparison.metrics import Metric, default_metric
from pipeline.analysis.comparison.ranking import Ranking, rank
from pipeline.analysis.comparison.samples import Samples, sample
from pipeline.analysis.frame.columns import distinct, mapped, passes, to_values
from pipeline.analysis.names import CLOCKED, NO_GENERATOR, TO_PROOF
from pipeline.analysis.references.notes import reference_notes
from pipeline.analysis.report.figures import drawing
from pipeline.analysis.report.naming import methods, parts
from pipeline.messages import counted

METHOD = "method label"  # A column: the solver with the settings that vary.
MAX_FAMILIES = 12
MAX_METHODS = 12  # In one figure.
MAX_CURVES = 6  # In a figure whose series lie on top of each other.
SOLVING_TIMES = ("time_s", TO_PROOF)
ALWAYS_DRAWN = ("error%", *SOLVING_TIMES)  # These have figures whatever the ranking goes by.


@dataclass(frozen=True)
class RankedGroup:
    """Settings that met on the same instances."""

    ranking: Ranking
    names: list[str]  # Of its standings.
    finalists: Samples  # The first of them, on the units that all of those ran on.
    tasks: pl.DataFrame  # Of the finalists on these units.

    @property
    def is_raced(self) -> bool:
        return any(standing.dropped_after for standing in self.ranking.entries)

    @property
    def scope(self) -> str:
        return counted(len(self.finalists.units), self.finalists.unit)


class Chosen(NamedTuple):
    parts: list[tuple[str, pl.DataFrame]]  # Each method's tasks, best first.
    note: str  # For a caption; empty if none is left out.


@dataclass
class Family:
    name: str
    all_tasks: pl.DataFrame
    tasks: pl.DataFrame  # For figures. Of a race only its finalists', which ran on the same instances.
    metric: Metric
    groups: list[RankedGroup]  # The largest first.
    notes: list[str] = field(default_factory=list)  # What its figures leave out.
    _looks: dict[str, int] = field(default_factory=dict)

    @property
    def has_errors(self) -> bool:
        """Percentages of a best unchecked objective, which may be near 0, are shown only on request."""
        return self.metric.name == "error%" or not self.tasks["unconfirmed"].any()

    def look(self, method: str) -> int:
        """The number of a method's colour and marker, the same in all of the family's figures."""
        return self._looks.setdefault(method, len(self._looks))

    def order(self) -> dict[str, int]:
        """Each method's place, from 0 for the best."""
        names = dict.fromkeys(name for contest in self.groups for name in contest.names)
        return {name: place for place, name in enumerate(names)}

    def best(self, tasks: pl.DataFrame, most: int) -> Chosen:
        names = sorted(distinct(tasks[METHOD]), key=self.order().__getitem__)
        shown = (
            tasks if len(names) <= most else tasks.filter(passes(tasks[METHOD], names[:most].__contains__))
        )
        own = dict(parts(shown, shown[METHOD]))
        return Chosen([(name, own[name]) for name in names[:most]], self.cut(most, len(names)))

    def cut(self, most: int, count: int) -> str:
        return f" Only {most} of {count:,} settings are drawn: the best by {self.metric}." * (count > most)

    def capped(self, items: list, most: int, what: str) -> list:
        """The first items. The reader is told of the others."""
        if len(items) > most:
            self.notes.append(f"Only {most} of {len(items):,} {what} are drawn; --filter chooses others.")
        return items[:most]


def families(tasks: pl.DataFrame, figure: Metric | None = None) -> list[Family]:
    """Tasks that failed before their family was known belong to none."""
    found = []
    for name, part in parts(tasks, tasks["problem"]):
        if name is not None:
            found.append(_family(name, part, figure))
            continue
        for generator, own in parts(part, part["generator"]):  # These need not be problems of any family.
            if own["answered"].any():
                found.append(_family("function" if generator == NO_GENERATOR else generator, own, figure))
    return found


def value_text(figure: Metric) -> Callable[[float], str]:
    """How to print a figure's values."""
    if figure.name in CLOCKED:
        return drawing.seconds
    return drawing.percent if figure.name in ("error%", "gap_pct") else drawing.number


def reference_note(tasks: pl.DataFrame) -> str:
    """What a caption must say about the errors of these tasks."""
    return "".join(f" {note}" for note in reference_notes(tasks))


def _family(name: str, tasks: pl.DataFrame, figure: Metric | None) -> Family:
    names = methods(tasks)
    if tasks["solver"].n_unique() == 1 < names.n_unique():
        names = mapped(names, lambda label: label.removeprefix(f"{tasks['solver'][0]} "))
    tasks = tasks.with_columns(names.alias(METHOD))
    if figure is None or np.isnan(figure.values(tasks)).all():
        figure = default_metric(tasks)
    contests = [_contest(tasks, ranking) for ranking in rank(tasks, figure)]
    contests.sort(key=lambda contest: (len(contest.names) == 1, -len(contest.tasks)))
    if not any(contest.is_raced for contest in contests):
        return Family(name, tasks, tasks, figure, contests)
    note = (
        "The race gave its settings different instances, so figures that pool instances show its finalists."
    )
    return Family(name, tasks, pl.concat(contest.tasks for contest in contests), figure, contests, [note])


def _contest(tasks: pl.DataFrame, ranking: Ranking) -> RankedGroup:
    standings, finalists = ranking.entries, ranking.samples
    if len(finalists.settings) == 1 < len(standings):  # A race's one winner meets those that it beat last.
        last = [each for each in standings[1:] if each.dropped_after == standings[1].dropped_after]
        finalists = sample(tasks, finalists.metric, [each.setting for each in (standings[0], *last)])
        finalists = finalists.only(finalists.ran.all(axis=1))
    rows = np.sort(np.concatenate([finalists.rows(place) for place in range(len(finalists.settings))]))
    names = to_values(tasks[METHOD].gather([int(standing.setting.rows[0]) for standing in standings]))
    return RankedGroup(ranking, names, finalists, tasks if len(rows) == len(tasks) else tasks[rows])
