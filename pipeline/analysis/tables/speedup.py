"""The cells of a `speedup` column: our solver's speed against a peer's, instance by instance."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.analysis.comparison.speedup import BASELINE_IS_USABLE, SpeedupTimes
from pipeline.analysis.tables.layouts.spec import Column
from pipeline.analysis.tables.model import Cell, Mark, number_cell
from pipeline.analysis.tables.sides import TASK_NUMBER
from pipeline.statistics.speedup import mean_speedup

_PEER, _OURS = 0, 1


def speedup_cells(
    column: Column, ours: pl.DataFrame, peer: pl.DataFrame
) -> Callable[[np.ndarray, np.ndarray], list[Cell]]:
    """Return a function from rows of ours and of the peer's to three cells.

    They hold the geometric mean of the instances' speed-ups, the least of them, and their number.
    """
    times = SpeedupTimes(peer, ours)
    our_numbers, peer_numbers = ours[TASK_NUMBER].to_numpy(), peer[TASK_NUMBER].to_numpy()
    we_failed, usable = ours["failed"].to_numpy(), peer.select(BASELINE_IS_USABLE).to_series().to_numpy()
    we_inflated, peer_inflated = ours["inflated"].to_numpy(), peer["inflated"].to_numpy()
    causes = {
        Mark.PEER_CAPPED: (_PEER, peer["timed out"].to_numpy()),
        Mark.LIMIT: (_OURS, ours["limited"].to_numpy()),
        Mark.UNPROVED: (_OURS, ~ours["proved"].to_numpy()),
        Mark.PEER_UNPROVED: (_PEER, (~peer["proved"] & ~peer["timed out"]).to_numpy()),
        Mark.CONTRADICTED: (_OURS, ours["contradicted"].to_numpy()),
        Mark.FAILED: (_OURS, we_failed),
    }

    def cells(mine: np.ndarray, theirs: np.ndarray) -> list[Cell]:
        mine = mine[~np.isin(our_numbers[mine], peer_numbers[theirs])]  # No task is its own peer.
        if not len(mine):
            return [Cell()] * 3
        paired = times.pair(theirs, mine)
        ratios = paired.ratios
        shared_marks = [Mark.FAILED] if we_failed[mine].any() or not usable[theirs].all() else []
        if not len(ratios):
            return [Cell(marks=tuple(shared_marks)), Cell(), Cell(0, "0", tuple(shared_marks))]
        if sum(map(len, paired.rows)) < len(mine) + len(theirs):
            shared_marks.append(Mark.PARTIAL)
        pairs = Cell(len(ratios), str(len(ratios)), tuple(shared_marks))
        if we_inflated[mine].any() or peer_inflated[theirs].any():
            shared_marks.append(Mark.INFLATED)
        flags = {mark: paired.any_task(*cause) for mark, cause in causes.items()}
        worst = int(np.argmin(ratios))
        of_mean = _marks([mark for mark in flags if flags[mark].any()], shared_marks)
        of_worst = _marks([mark for mark in flags if flags[mark][worst]], shared_marks)
        return [
            number_cell(mean_speedup(ratios), column.format, of_mean),
            number_cell(float(ratios[worst]), column.format, of_worst),
            pairs,
        ]

    return cells


def _marks(own: list[Mark], shared_marks: list[Mark]) -> tuple[Mark, ...]:
    """A ratio is no lower bound if some of our own tasks count at their limit too."""
    if Mark.PEER_CAPPED in own and (Mark.LIMIT in own or Mark.FAILED in own):
        own = [Mark.LIMIT if mark is Mark.PEER_CAPPED else mark for mark in own]
    return tuple(dict.fromkeys([*own, *shared_marks]))
