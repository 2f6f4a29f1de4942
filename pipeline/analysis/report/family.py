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

METHOD = "method label"  # A column that names the solver and the settings that vary.
MAX_FAMILIES = 12
MAX_METHODS = 12  # The most in one figure.
MAX_CURVES = 6  # The most in a figure whose curves lie on top of each other.
SOLVING_TIMES = ("time_s", TO_PROOF)
ALWAYS_DRAWN = ("error%", *SOLVING_TIMES)  # These get figures whatever metric the ranking uses.


@dataclass(frozen=True)
class RankedGroup:
    """Settings that ran on the same instances, and their ranking."""

    ranking: Ranking
    names: list[str]  # One for each entry of the ranking.
    # The settings that figures compare, on the units that all of them ran on. These are the ranked ones. If
    # a race left only one, they are that one and those that were dropped last.
    finalists: Samples
    tasks: pl.DataFrame  # The finalists' tasks on these units.

    @property
    def is_raced(self) -> bool:
        return any(entry.dropped_after for entry in self.ranking.entries)

    @property
    def scope(self) -> str:
        return counted(len(self.finalists.units), self.finalists.unit)


class DrawnMethods(NamedTuple):
    parts: list[tuple[str, pl.DataFrame]]  # Each method's tasks, best first.
    note: str  # A sentence for the caption if some methods are left out, and otherwise empty.


@dataclass
class Family:
    name: str
    all_tasks: pl.DataFrame
    tasks: pl.DataFrame  # The tasks that figures show. After a race, these are only the finalists'.
    metric: Metric
    groups: list[RankedGroup]  # The largest first.
    notes: list[str] = field(default_factory=list)  # These say what the figures leave out.
    _looks: dict[str, int] = field(default_factory=dict)

    @property
    def has_errors(self) -> bool:
        """Whether to draw errors. Those against an unchecked objective, which may be near 0, need `--by`."""
        return self.metric.name == "error%" or not self.tasks["unconfirmed"].any()

    def look(self, method: str) -> int:
        """Return the number of a method's colour and marker, which all of the family's figures share."""
        return self._looks.setdefault(method, len(self._looks))

    def order(self) -> dict[str, int]:
        """Return each method's place, from 0 for the best."""
        names = dict.fromkeys(name for group in self.groups for name in group.names)
        return {name: place for place, name in enumerate(names)}

    def best(self, tasks: pl.DataFrame, most: int) -> DrawnMethods:
        """Choose the `most` best methods among some tasks."""
        names = sorted(distinct(tasks[METHOD]), key=self.order().__getitem__)
        shown = (
            tasks if len(names) <= most else tasks.filter(passes(tasks[METHOD], names[:most].__contains__))
        )
        own = dict(parts(shown, shown[METHOD]))
        return DrawnMethods([(name, own[name]) for name in names[:most]], self.cut(most, len(names)))

    def cut(self, most: int, count: int) -> str:
        """Return the sentence for the caption of a figure that shows at most `most` of `count` settings."""
        note = f" Only {most} of {count:,} settings are drawn: the best by {self.metric}."
        return note if count > most else ""

    def capped(self, items: list, most: int, what: str) -> list:
        """Return the first `most` items, and add a note if there are more."""
        if len(items) > most:
            self.notes.append(f"Only {most} of {len(items):,} {what} are drawn; --filter chooses others.")
        return items[:most]


def families(
    tasks: pl.DataFrame, metric: Metric | None = None, raced_by: Metric | None = None
) -> list[Family]:
    """Divide tasks by family, and rank each family by `metric` or else by the one that suits it.

    Tasks without a family are divided by generator. They are left out if none of them has an answer, as
    they may have failed before their family was known.
    """
    named = []
    for name, part in parts(tasks, tasks["problem"]):
        if name is not None:
            named.append((name, part))
            continue
        for generator, own in parts(part, part["generator"]):
            if own["answered"].any():
                named.append(("function" if generator == NO_GENERATOR else generator, own))
    return [_family(name, part, metric, raced_by) for name, part in named]


def value_text(metric: Metric) -> Callable[[float], str]:
    """Return the function that formats a metric's values."""
    if metric.name in CLOCKED:
        return drawing.seconds
    return drawing.percent if metric.name in ("error%", "gap_pct") else drawing.number


def reference_note(tasks: pl.DataFrame) -> str:
    """Return what a caption must add about the references that these tasks' errors are measured against."""
    return "".join(f" {note}" for note in reference_notes(tasks))


def _family(name: str, tasks: pl.DataFrame, metric: Metric | None, raced_by: Metric | None) -> Family:
    names = methods(tasks)
    if tasks["solver"].n_unique() == 1 < names.n_unique():
        names = mapped(names, lambda label: label.removeprefix(f"{tasks['solver'][0]} "))
    tasks = tasks.with_columns(names.alias(METHOD))
    if metric is None or np.isnan(metric.values(tasks)).all():
        metric = default_metric(tasks)
    groups = [_group(tasks, ranking) for ranking in rank(tasks, metric, raced_by)]
    groups.sort(key=lambda group: (len(group.names) == 1, -len(group.tasks)))
    if not any(group.is_raced for group in groups):
        return Family(name, tasks, tasks, metric, groups)
    note = (
        "The race gave its settings different instances, so figures that pool instances show its finalists."
    )
    return Family(name, tasks, pl.concat(group.tasks for group in groups), metric, groups, [note])


def _group(tasks: pl.DataFrame, ranking: Ranking) -> RankedGroup:
    entries, finalists = ranking.entries, ranking.samples
    if len(finalists.settings) == 1 < len(entries):
        last = [entry for entry in entries[1:] if entry.dropped_after == entries[1].dropped_after]
        finalists = sample(
            tasks, finalists.metric, [entry.setting for entry in (entries[0], *last)]
        ).complete()
    rows = np.sort(np.concatenate([finalists.rows(place) for place in range(len(finalists.settings))]))
    names = to_values(tasks[METHOD].gather([int(entry.setting.rows[0]) for entry in entries]))
    return RankedGroup(ranking, names, finalists, tasks if len(rows) == len(tasks) else tasks[rows])
