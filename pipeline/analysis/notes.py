"""What a table must say below its lines: how figures were made, and what they leave out."""

from collections.abc import Iterator

import numpy as np

from pipeline.analysis.cells import peer_is_usable
from pipeline.analysis.filters import describe, select
from pipeline.analysis.frame import Frame
from pipeline.analysis.layout import Layout
from pipeline.analysis.names import COUNTS, SPEEDUP
from pipeline.analysis.study import Study
from pipeline.messages import counted

_NEED_AN_INSTANCE = ("problem", "sense", "m", "n", "matrix_mb")


def table_notes(study: Study, layout: Layout, tasks: Frame) -> Iterator[str]:
    columns = [column for column in layout.columns if not column.is_printed]
    stats = {(column.stat, column.shift) for column in columns if column.value not in (*COUNTS, SPEEDUP)}
    if not layout.title and any(stat == "mean" for stat, _ in stats):
        yield "Figures are means, unless a heading names another statistic."
    if not layout.title and {column.value for column in columns} >= set(COUNTS):
        yield "solved counts checked answers, and proved those of them that are shown optimal."
    for stat, shift in sorted(stats):
        if stat == "sgm":
            yield f"sgm is the geometric mean shifted by {shift:g}."
    if not tasks.solved.all():
        yield (
            f"Without a checked answer: {_by_status(tasks, ~tasks.solved)}. Such a task counts at its time"
            " limit in times, and is left out of other figures."
        )
    if any(column.value == "error%" for column in columns):
        unmeasured = tasks.solved & np.isnan(tasks.numbers("error%")) & ~np.isnan(tasks.numbers("objective"))
        if count := int(unmeasured.sum()):
            yield f"error% leaves out {counted(count, 'answer')} with no known optimum or bound to go by."
    for peer in dict.fromkeys(column.peer for column in columns if column.peer):
        peers = select(tasks, peer)
        if (unusable := ~peer_is_usable(peers)).any():
            yield f"The peer {describe(peer)} gave no time to compare with: {_by_status(peers, unusable)}."
    if unplaced := _unplaced(study.tasks, layout):
        yield f"The filter cannot place {counted(unplaced, 'task')} that failed before the instance was made."
    for note in study.notes:
        yield f"Note: {note}."


def _by_status(tasks: Frame, mask: np.ndarray) -> str:
    status = tasks.coded("status")
    counts = np.bincount(status.codes[mask], minlength=len(status.values)).tolist()
    found = sorted((str(name), count) for name, count in zip(status.values, counts, strict=True) if count)
    unchecked = {"optimal", "feasible", "infeasible"}
    parts = [f"{count:,} {'unchecked ' * (name in unchecked)}{name}" for name, count in found]
    return f"{', '.join(parts)} of {counted(len(tasks), 'task')}"


def _unplaced(tasks: Frame, layout: Layout) -> int:
    """The tasks that the filter drops only because they lack what it asks about."""
    early = tasks.coded("sense").among(None)
    if not early.any():
        return 0
    tasks = tasks.take(early)
    kept = len(select(tasks, layout.filter))
    for condition in layout.filter:
        column = tasks.coded(condition.name)
        lacking = column.among(None) & (condition.name in _NEED_AN_INSTANCE)
        tasks = tasks.take(column.where(condition.holds) | lacking)
    return len(tasks) - kept
