"""Find the cells that deserve bold type."""

from dataclasses import replace

import numpy as np

from pipeline.analysis.comparison.metrics import Metric
from pipeline.analysis.comparison.samples import Setting, summarised
from pipeline.analysis.names import COUNTS, INSTANCE, TARGETS, TIMES, TO_PROOF
from pipeline.analysis.tables.cells import column_values
from pipeline.analysis.tables.comparable import ComparableCell
from pipeline.analysis.tables.layouts.spec import Column
from pipeline.analysis.tables.lines import Side
from pipeline.analysis.tables.model import Cell, Mark
from pipeline.statistics.significance import LEVEL, holm, wilcoxon

MAX_WINNERS = 10  # More that tie do not stand out, and each would be tested against all the rest.
_RANKED = ("solved", "proved", *TIMES, TO_PROOF, *TARGETS, "error%", "gap_pct", "iterations", "peak_mb")


class BoldType:
    """Flags the best of some rivals, if it is ahead of each of the others by the tests of a ranking.

    Single tasks are no sample: there the best is flagged as it stands, unless a seed may have decided it.
    """

    def __init__(self, ranks_objectives: bool) -> None:
        self._ranked = (*_RANKED, *["objective"] * ranks_objectives)
        self._scores: dict[tuple[int, int], np.ndarray] = {}

    def mark_best(self, rivals: list[ComparableCell]) -> None:
        rivals = [rival for rival in rivals if rival.cell.value is not None]
        if len(rivals) < 2 or rivals[0].column.value not in self._ranked or rivals[0].column.stat == "std":
            return
        sign = self._sign(rivals[0])
        scores = [sign * _shown(rival.cell) for rival in rivals]
        least = min(scores)
        beaten = [rival for rival, score in zip(rivals, scores, strict=True) if score > least]
        if not beaten or scores.count(least) > MAX_WINNERS:
            return
        for rival, score in zip(rivals, scores, strict=True):
            if score == least and _may_win(rival.cell) and self._is_ahead(rival, beaten):
                rival.cells[rival.place] = replace(rival.cell, best=True)

    def _sign(self, rival: ComparableCell) -> int:
        if rival.column.value != "objective":
            return -1 if rival.column.value in COUNTS else 1
        return -1 if "max" in rival.side.tasks["sense"].gather(rival.rows).to_list() else 1

    def _is_ahead(self, winner: ComparableCell, others: list[ComparableCell]) -> bool:
        chances = []
        for other in others:
            chances.append(self._chance(winner, other))
            if chances[-1] >= LEVEL:
                return False
        return max(holm(chances)) < LEVEL

    def _chance(self, winner: ComparableCell, other: ComparableCell) -> float:
        pair = winner, other
        if len(winner.rows) == len(other.rows) == 1:
            return float(any(map(_is_seeded, pair)))
        units = np.concatenate([rival.side.array(INSTANCE)[rival.rows] for rival in pair])
        if not np.ptp(units):
            runs = np.concatenate([rival.side.runs[rival.rows] for rival in pair])
            units = np.unique(runs, axis=0, return_inverse=True)[1].ravel()
        scores = np.concatenate([self._values(rival.column, rival.side)[rival.rows] for rival in pair])
        settings = [Setting({}, rows) for rows in np.split(np.arange(len(units)), [len(winner.rows)])]
        signs = np.full(len(units), self._sign(winner))
        samples = summarised(Metric(winner.column.value), "instance", settings, units, scores, signs)
        return wilcoxon(samples.only(samples.ran.all(axis=1)).losses(1, 0), only_positive=True)

    def _values(self, column: Column, side: Side) -> np.ndarray:
        if (key := (id(column), id(side))) not in self._scores:
            is_missable = column.value == "time_to_target"
            values = Metric(column.value).values(side.tasks) if is_missable else column_values(column, side)
            self._scores[key] = values
        return self._scores[key]


def _is_seeded(rival: ComparableCell) -> bool:
    tasks = rival.side.tasks
    return "solver_seed" in tasks.columns and tasks["solver_seed"][int(rival.rows[0])] is not None


def _shown(cell: Cell) -> float:
    """Figures that are printed alike tie."""
    if cell.total:
        return cell.value / cell.total
    try:
        return float(cell.text)
    except ValueError:
        return cell.value


def _may_win(cell: Cell) -> bool:
    """A count has paid for its failures; another figure may look good because of them."""
    doubts = (Mark.CONTRADICTED,) if cell.total else (Mark.CONTRADICTED, Mark.LIMIT, Mark.FAILED)
    return not any(mark in cell.marks for mark in (*doubts, Mark.UNCHECKED))
