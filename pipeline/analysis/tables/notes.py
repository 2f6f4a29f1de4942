"""What a table must say below its lines: how figures were made, and what they leave out."""

from collections.abc import Iterator

import polars as pl

from pipeline.analysis.caveats import by_status, caveats
from pipeline.analysis.filters import describe
from pipeline.analysis.frame.study import StudyFrame
from pipeline.analysis.names import CLOCKED, COUNTS, SPEEDUP, TO_PROOF
from pipeline.analysis.references.notes import reference_notes
from pipeline.analysis.selection import passing, select
from pipeline.analysis.summaries import SCALED
from pipeline.analysis.tables.layouts.spec import Layout
from pipeline.analysis.tables.speedup import PEER_IS_USABLE
from pipeline.messages import counted

_NEED_AN_INSTANCE = ("problem", "sense", "m", "n", "matrix_mb")
_MEANINGS = {
    "hits": "hits counts the tasks that ended within {target:g}% of the reference.",
    "time_to_target": "time_to_target is the expected time to get within {target:g}%: all time spent on the"
    " way, misses included, for each hit.",
    "primal_integral": "primal_integral is the integral of the gap, from 0 to 1, up to the time limit.",
    TO_PROOF: f"{TO_PROOF} is time_s, with a task that proved nothing counted at its time limit.",
}


def table_notes(study: StudyFrame, layout: Layout, tasks: pl.DataFrame) -> Iterator[str]:
    columns = [column for column in layout.columns if not column.is_printed]
    names = {column.value for column in columns}
    stats = {(column.stat, column.shift) for column in columns if column.value not in (*COUNTS, SPEEDUP)}
    if not layout.title and any(stat == "mean" for stat, _ in stats):
        yield "Figures are means, unless a heading names another statistic."
    if not layout.title and names >= {"solved", "proved"}:
        yield "solved counts checked answers, and proved those of them that are shown optimal."
    for stat, shift in sorted(stats):
        if stat == "sgm":
            yield f"sgm is the geometric mean shifted by {shift:g}."
        elif stat == SCALED:
            yield f"{SCALED} is the geometric mean shifted by {shift:g}, over the least on these instances."
    yield from (text.format(target=layout.target) for name, text in _MEANINGS.items() if name in names)
    if not tasks["answered"].all():
        answer = "an answer" if tasks["unchecked"].any() else "a checked answer"
        yield (
            f"Without {answer}: {by_status(tasks, ~pl.col('answered'))}. Such a task counts at its time"
            " limit in times, and is left out of other figures."
        )
    yield from reference_notes(tasks, names)
    for peer in dict.fromkeys(column.peer for column in columns if column.peer):
        peers = select(tasks, peer)
        if not peers.select(PEER_IS_USABLE.all()).item():
            unusable = by_status(peers, ~PEER_IS_USABLE)
            yield f"The peer {describe(peer)} gave no time to compare with: {unusable}."
    if unplaced := _unplaced(study.tasks, layout):
        yield f"The filter cannot place {counted(unplaced, 'task')} that failed before the instance was made."
    yield from caveats(tasks, study.provenance, has_times=not names.isdisjoint(CLOCKED))
    for note in study.notes:
        yield f"Note: {note}."


def _unplaced(tasks: pl.DataFrame, layout: Layout) -> int:
    """The tasks that the filter drops only because they lack what it asks about."""
    if not layout.filter or not tasks["sense"].has_nulls():
        return 0
    tasks = tasks.filter(pl.col("sense").is_null())
    kept = len(select(tasks, layout.filter))
    for condition in layout.filter:
        lacking = tasks[condition.name].is_null() & (condition.name in _NEED_AN_INSTANCE)
        tasks = tasks.filter(passing(tasks, condition) | lacking)
    return len(tasks) - kept
