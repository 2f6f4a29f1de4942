"""Is B better or worse than A by some figure, by how much, and how surely?"""

import numpy as np
import polars as pl

from pipeline.analysis.comparison.metrics import Metric
from pipeline.analysis.comparison.ranking import fewest_units
from pipeline.analysis.comparison.samples import Samples, Setting, sample
from pipeline.analysis.frame.setting_columns import check_settings
from pipeline.analysis.names import CLOCKED, DRAW, TARGETS
from pipeline.analysis.references.notes import reference_notes
from pipeline.analysis.references.reference import with_errors
from pipeline.analysis.references.targets import with_targets
from pipeline.analysis.summaries import summarise
from pipeline.analysis.tables.compare.matching import UNIT, Comparison, Match, Meeting, Selection
from pipeline.analysis.tables.keycells import value_cell
from pipeline.analysis.tables.marks import marks_of
from pipeline.analysis.tables.model import Cell, Mark, number_cell
from pipeline.statistics.significance import LEVEL, hodges_lehmann, holm, rank_biserial, wilcoxon

_FIGURES = ("pairs", "A", "B", "better", "tied", "worse", "difference", "95% low", "95% high", "effect", "p")


def compare_by(a: Selection, b: Selection, figure: Metric, target: float = 0.0) -> Comparison:
    """B regresses if it is significantly worse on some line."""
    match = Match(a, b, figure.name, target)
    tasks, meetings = match.tasks, match.meetings(UNIT)
    if len(match.study.sizes) > 1:  # Partners need one reference, even if their generators' code differs.
        tasks = with_errors(tasks.with_columns((pl.col(UNIT).rank("dense") - 1).alias(DRAW)))
        tasks = with_targets(tasks, target) if figure.name in TARGETS else tasks
    met = tasks[np.unique(np.concatenate([rows for each in meetings for rows in (each.a, each.b)]))]
    check_settings(met, [figure.name])
    figure.check(met)
    samples = [_sample(tasks, figure, meeting) for meeting in meetings]
    chances = holm([wilcoxon(each.losses(1, 0)) for each in samples])
    marks = marks_of({Mark.LIMIT: tasks["limited"] & ~tasks["answered"], Mark.FAILED: tasks["failed"]})
    figures = [
        _figures(each, chance, marks(meeting.a), marks(meeting.b))
        for each, chance, meeting in zip(samples, chances, meetings, strict=True)
    ]
    notes = [
        f"By {figure}: A and B are means, and B is better, tied or worse on each pair. difference is B's"
        " less A's, by Hodges and Lehmann's estimate, with its interval. effect is the rank-biserial"
        " correlation, from -1 (B is always worse) to 1. p is from the Wilcoxon signed-rank test"
        + ", with Holm's correction over the lines" * (len(meetings) > 1)
        + "."
    ]
    if any(each.unit == "repetition" for each in samples):
        notes.append("There is one instance, so its repetitions are the sample, and this holds for it alone.")
    if any(each.missing.any() for each in samples):
        notes.append(
            f"On an instance, the side with more tasks that gave no {figure.name} is worse than by any"
            " difference. Such pairs count in effect and p, but not in A, B and difference."
        )
    if min(len(each.units) for each in samples) < (fewest := fewest_units(len(meetings) + 1)):
        notes.append(f"Fewer than {fewest} pairs cannot show a difference.")
    notes += reference_notes(met, [figure.name])
    notes += match.caveats(meetings, has_times=figure.name in CLOCKED)
    table = match.table(meetings, _FIGURES, figures, notes)
    return Comparison(table, any(cells[-1].text.startswith("REGRESSION") for cells in figures))


def _sample(tasks: pl.DataFrame, figure: Metric, meeting: Meeting) -> Samples:
    samples = sample(tasks, figure, [Setting({}, meeting.a), Setting({}, meeting.b)], UNIT)
    return samples.only(samples.ran.all(axis=1))


def _figures(samples: Samples, chance: float, *marks: tuple[Mark, ...]) -> list[Cell]:
    losses = samples.losses(1, 0)
    values = samples.values[np.isfinite(losses) & (samples.missing[:, 0] < 1)]
    effect, spec = rank_biserial(-losses), ".7g" if samples.metric.name == "objective" else None
    verdict = "no clear difference" if chance >= LEVEL else "better" if effect > 0 else "REGRESSION: worse"
    with np.errstate(invalid="ignore"):
        differences = np.nan_to_num(values[:, 1] - values[:, 0])
    return [
        value_cell(len(losses)),
        *(number_cell(summarise(values[:, side], "mean"), spec, marks[side]) for side in (0, 1)),
        *(value_cell(int(mask.sum())) for mask in (losses < 0, losses == 0, losses > 0)),
        *map(number_cell, (*hodges_lehmann(differences), effect, chance)),
        Cell(verdict, verdict),
    ]
