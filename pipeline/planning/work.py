"""What is left of a plan, given what its study holds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.identity.package_versions import upgrade_notices
from pipeline.identity.row_validity import Standings
from pipeline.messages import counted
from pipeline.planning.expand import TaskBlock
from pipeline.planning.remainder import FAILED, Remainder
from pipeline.planning.resume import reconcile
from pipeline.planning.reuse import Reuse
from pipeline.planning.shards import Shard
from pipeline.planning.survey import Survey
from pipeline.store.expected_rows import next_number
from pipeline.store.read import read_runs
from pipeline.store.row_index import RowIndex


@dataclass(frozen=True)
class Work:
    cells: Iterable[TaskBlock]
    count: int
    stored: Counter[Any]  # The statuses of the plan's tasks that need no run, the reused ones too.
    reuse: Reuse
    notices: list[str]
    record: dict[str, Any]  # What the run's record must say for later runs and for merges.
    whole: Iterable[TaskBlock]  # All the plan's tasks, and the ledger's rows of those that are stored.
    stored_rows: np.ndarray

    def __str__(self) -> str:
        stored = self.stored.total()
        return f"{counted(stored + self.count, 'task')}, {stored:,} stored, {self.count:,} to run"


def find_work(survey: Survey, ledger: RowIndex) -> Work:
    """Also marks in the ledger which rows are current."""
    plan, settings = survey.plan, survey.plan.settings
    keep = settings.on_change == "keep"
    runs = read_runs(ledger.study)
    standings = Standings(ledger.study, ledger.groups, runs, survey.expander, settings)
    notices = [*plan.notices, *plan.environment.notices, *survey.expander.notices, *sorted(standings.notices)]
    notices += reconcile(ledger, standings.groups, keep)
    reuse = Reuse(ledger)
    retry = np.zeros(len(ledger), dtype=bool)
    if settings.retry == "failed":
        retry = np.isin(ledger.status, FAILED) | ledger.lost_solutions(runs)
    remainder = Remainder(ledger, standings, retry, reuse if settings.reuse else None)
    shard = Shard(survey, *settings.shard) if settings.shard else None

    def left() -> Iterator[TaskBlock]:
        return remainder.cells(shard.cells(survey.cells()) if shard else survey.cells())

    cells: Iterable[TaskBlock]
    if survey.is_whole:
        cells = list(left())
        count = sum(map(len, cells))
    else:
        cells, count = left(), sum(map(len, left())) if len(ledger) else (shard or survey).task_count
    if settings.cluster["kind"] in ("local", "inline"):
        notices += upgrade_notices(ledger, standings.groups)
    if reuse:
        notices.append(
            f"{counted(len(reuse), 'task')} proved well inside a lower limit: their rows are reused"
            " (reuse=false would solve them again)"
        )
    stored = ledger.counts(remainder.planned_rows) + ledger.counts(reuse.rows)
    record = standings.record() | ({"shard": shard.record()} if shard else {})
    record |= {
        "number": next_number(runs),
        "rows": int(ledger.current.sum()),
        "superseded": ledger.superseded(),
    }
    whole = map(remainder.whole, survey.cells())
    return Work(cells, count, stored, reuse, notices, record, whole, np.flatnonzero(remainder.planned_rows))
