"""A ranking as a table: one line a setting, the best first."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.analysis.caveats import by_status, caveats
from pipeline.analysis.comparison.metrics import Metric, default_metric
from pipeline.analysis.comparison.ranking import RankedSetting, Ranking, fewest_units, rank
from pipeline.analysis.frame.columns import numbers
from pipeline.analysis.frame.study import StudyFrame
from pipeline.analysis.names import CLOCKED, DROPPED
from pipeline.analysis.references.notes import reference_notes
from pipeline.analysis.summaries import summarise
from pipeline.analysis.tables.keycells import abridge, value_cell
from pipeline.analysis.tables.marks import marks_of
from pipeline.analysis.tables.model import Cell, Heading, Mark, Table, number_cell
from pipeline.analysis.values import tagged
from pipeline.messages import counted
from pipeline.statistics.significance import LEVEL

NAME = "rank"


def ranked_table(study: StudyFrame, tasks: pl.DataFrame, figure: Metric | None = None) -> Table:
    """Of some of the study's tasks, at least one; by default by the figure that suits them."""
    figure = figure or default_metric(tasks, study.provenance.race.get("by"))
    return table_of_rankings(study, tasks, figure, rank(tasks, figure))


def table_of_rankings(
    study: StudyFrame, tasks: pl.DataFrame, figure: Metric, rankings: list[Ranking]
) -> Table:
    entries = [(group, each) for group, ranking in enumerate(rankings, 1) for each in ranking.entries]
    settings = [standing.setting.values for _, standing in entries]
    keys = [key for key in settings[0] if len({tagged(values[key]) for values in settings}) > 1] or ["solver"]
    figures = _Figures(tasks, figure)
    found = [
        {"group": value_cell(group), **figures.of(standing, rankings[group - 1])}
        for group, standing in entries
    ]
    is_raced = any(standing.dropped_after for _, standing in entries)
    unwanted = {
        "group": len(rankings) == 1,
        DROPPED: not is_raced,
        "behind": not is_raced,
        "failed": not any(cells["failed"].value for cells in found),
    }
    names = [name for name in dict.fromkeys(n for cells in found for n in cells) if not unwanted.get(name)]
    lines = [
        [*(value_cell(values[key]) for key in keys), *(cells.get(name, Cell()) for name in names)]
        for values, cells in zip(settings, found, strict=True)
    ]
    abridge(lines, len(keys))
    headings = [
        *(Heading(key, not any(isinstance(values[key], str | bool) for values in settings)) for key in keys),
        *(Heading(name, name != "tied", "tasks" if name == "failed" else None) for name in names),
    ]
    notes = [
        *(
            f"Group {group}: " * (len(rankings) > 1) + " ".join(_findings(ranking))
            for group, ranking in enumerate(rankings, 1)
        ),
        *_explanations(rankings, tasks, is_raced),
        *reference_notes(tasks, [figure.name]),
        *caveats(tasks, study.provenance, has_times=figure.name in CLOCKED),
        *(f"Note: {note}." for note in study.notes),
    ]
    title = f"Settings ranked by {figure}"
    return Table(NAME, title, headings, lines, notes, study.contradictions(tasks), keys=len(keys))


class _Figures:
    def __init__(self, tasks: pl.DataFrame, figure: Metric) -> None:
        self._name, self._times = figure.name, numbers(tasks["time_s"])
        self._lacking = np.isnan(figure.values(tasks))
        is_mixed = tasks["unchecked"].any() and tasks["solved"].any()
        self._marks = marks_of(
            {
                Mark.UNCHECKED: tasks["unchecked"] & is_mixed,
                Mark.LIMIT: tasks["limited"] & (~tasks["answered"] | (figure.name in CLOCKED)),
                Mark.FAILED: tasks["failed"],
                Mark.CONTRADICTED: tasks["contradicted"],
            }
        )

    def of(self, standing: RankedSetting, ranking: Ranking) -> dict[str, Cell]:
        """A dropped setting shows no mean, since it would be over other instances than those above it."""
        rows, is_ranked = standing.rows, not math.isnan(standing.rank)
        failed, tied = int(self._lacking[rows].sum()), standing.tied
        is_winner = standing is ranking.entries[0] and _has_one_winner(ranking)
        seconds = summarise(self._times[rows], "mean") if is_ranked else math.nan
        spec = ".7g" if self._name == "objective" else None
        return {
            "rank": Cell(standing.rank, f"{standing.rank:.2f}", best=is_winner) if is_ranked else Cell(),
            "p": number_cell(standing.p),
            "tied": Cell(tied, "yes" if tied else "no"),
            self._name: number_cell(standing.value, spec, self._marks(rows) if is_ranked else ()),
            "behind": number_cell(standing.behind),
            **({} if self._name == "time_s" else {"time_s": number_cell(seconds)}),
            "failed": Cell(failed, f"{failed}/{len(rows)}", total=len(rows)),
            f"{ranking.samples.unit}s": value_cell(standing.units),
            DROPPED: value_cell(standing.dropped_after),
        }


def _has_one_winner(ranking: Ranking) -> bool:
    return len(ranking.entries) > 1 and not any(standing.tied for standing in ranking.entries[1:])


def _findings(ranking: Ranking) -> Iterator[str]:
    samples = ranking.samples
    count, units = len(samples.settings), counted(len(samples.units), samples.unit)
    tied = sum(standing.tied for standing in ranking.entries)
    if count == 1:
        yield (
            "One setting is left." if ranking.entries[1:] else "One setting has nothing to be ranked against."
        )
    elif not ranking.can_tell:
        needed = f"{count:,} settings need {fewest_units(count)} or more"
        yield f"On {units}, no setting can be told from the first: {needed}."
    elif tied == 1:
        yield f"On {units}, the first setting is ahead of each of the others."
    else:
        yield f"On {units}, the first setting cannot be told from {counted(tied - 1, 'other')}."
    if not math.isnan(ranking.friedman) and len(samples.units) > 1:
        yield f"Friedman's test: p = {ranking.friedman:.3g}."
    if samples.unit == "repetition":
        yield "There is one instance, so its repetitions are the sample, and this holds for it alone."
    if ranking.left_out:
        yield f"Left out, since only some settings ran there: {counted(ranking.left_out, samples.unit)}."


def _explanations(rankings: list[Ranking], tasks: pl.DataFrame, is_raced: bool) -> Iterator[str]:
    unit = rankings[0].samples.unit
    yield (
        f"rank is the mean rank over the {unit}s. p is from a signed-rank test against the first, with"
        f" Holm's correction; tied means that it is {LEVEL:g} or more. Other figures are means."
    )
    if len(rankings) > 1:
        yield "The groups ran on different instances, so each is ranked on its own."
    if is_raced:
        yield (
            f"A setting that the race dropped ran on fewer {unit}s, so it has no rank or mean. behind is"
            " how much worse than the first a setting was, on those that it ran on."
        )
    if not tasks["answered"].all():
        yield (
            f"Without an answer: {by_status(tasks, ~pl.col('answered'))}. A setting with more such tasks on"
            f" an instance ranks behind one with fewer; means leave them out."
        )
