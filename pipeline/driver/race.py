"""Set a race up from a plan, and replay its decisions on the rows that the study holds."""

from dataclasses import replace

import pyarrow as pa

from pipeline.planning.work import Work
from pipeline.store.row_index import RowIndex
from pipeline.tuning.race import summary
from pipeline.tuning.race.group import make_heats
from pipeline.tuning.race.metric import RaceMetric
from pipeline.tuning.race.schedule import Race


def start_race(
    figure: RaceMetric, work: Work, ledger: RowIndex, reused: list[pa.RecordBatch]
) -> tuple[Race, Work]:
    """The race, and the work without what it has dropped already."""
    stored = [ledger.table(work.stored_rows)] if len(work.stored_rows) else []
    race = Race(figure, make_heats(work.whole), [*stored, *reused])
    race.refuse_if_blind()
    return race, replace(work, count=race.left, notices=[*work.notices, *summary.notices(race.heats)])
