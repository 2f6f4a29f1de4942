"""What a table must say below its lines: how figures were made, and what they leave out."""

from collections.abc import Iterator

import polars as pl

from pipeline.analysis.filters import describe, passing, select
from pipeline.analysis.names import COUNTS, SPEEDUP
from pipeline.analysis.outcomes import status_text
from pipeline.analysis.study import Study
from pipeline.analysis.tables.cells import PEER_IS_USABLE
from pipeline.analysis.tables.layout import Layout
from pipeline.messages import counted

_NEED_AN_INSTANCE = ("problem", "sense", "m", "n", "matrix_mb")


def table_notes(study: Study, layout: Layout, tasks: pl.DataFrame) -> Iterator[str]:
    columns = [column for column in layout.columns if not column.is_printed]
    stats = {(column.stat, column.shift) for column in columns if column.value not in (*COUNTS, SPEEDUP)}
    if not layout.title and any(stat == "mean" for stat, _ in stats):
        yield "Figures are means, unless a heading names another statistic."
    if not layout.title and {column.value for column in columns} >= set(COUNTS):
        yield "solved counts checked answers, and proved those of them that are shown optimal."
    for stat, shift in sorted(stats):
        if stat == "sgm":
            yield f"sgm is the geometric mean shifted by {shift:g}."
    if not tasks["solved"].all():
        unsolved = _by_status(tasks, ~pl.col("solved"))
        yield (
            f"Without a checked answer: {unsolved}. Such a task counts at its time"
            " limit in times, and is left out of other figures."
        )
    if any(column.value == "error%" for column in columns):
        unmeasured = tasks["solved"] & tasks["error%"].is_nan() & tasks["objective"].is_not_nan()
        if count := int(unmeasured.sum()):
            yield f"error% leaves out {counted(count, 'answer')} with no known optimum or bound to go by."
    for peer in dict.fromkeys(column.peer for column in columns if column.peer):
        peers = select(tasks, peer)
        if not peers.select(PEER_IS_USABLE.all()).item():
            unusable = _by_status(peers, ~PEER_IS_USABLE)
            yield f"The peer {describe(peer)} gave no time to compare with: {unusable}."
    if unplaced := _unplaced(study.tasks, layout):
        yield f"The filter cannot place {counted(unplaced, 'task')} that failed before the instance was made."
    for note in study.notes:
        yield f"Note: {note}."


def _by_status(tasks: pl.DataFrame, chosen: pl.Expr) -> str:
    counts = tasks.select(pl.col("status").filter(chosen)).to_series().value_counts().rows()
    parts = [f"{count:,} {status_text(name)}" for name, count in sorted(counts, key=lambda row: str(row[0]))]
    return f"{', '.join(parts)} of {counted(len(tasks), 'task')}"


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
