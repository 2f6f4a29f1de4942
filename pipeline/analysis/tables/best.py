"""Find the cells that deserve bold type."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from pipeline.analysis.names import COUNTS, TIMES, is_about_method
from pipeline.analysis.tables.layout import Column
from pipeline.analysis.tables.lines import Line
from pipeline.analysis.tables.model import Cell, Mark

_RANKED = (*COUNTS, *TIMES, "error%", "gap_pct", "iterations", "peak_mb")


def mark_best(columns: Sequence[Column], lines: list[Line], figures: list[list[Cell]]) -> None:
    """Among the methods that ran on the same instances, flag the best of each figure unless all tie.

    `columns` has an entry for each cell of a line's figures.
    """
    kinds = {
        place: _kind(column)
        for place, column in enumerate(columns)
        if not column.is_printed and column.value in _RANKED
    }
    rivals = defaultdict(list)
    for line, cells in zip(lines, figures, strict=True):
        instances = frozenset(item for item in line.items() if not is_about_method(item[0]))
        for place, kind in kinds.items():
            if cells[place].value is not None:
                rivals[instances, kind].append((cells, place))
    for places in rivals.values():
        scores = [_score(cells[place]) for cells, place in places]
        best, worst = min(scores), max(scores)
        for (cells, place), score in zip(places, scores, strict=True):
            if score == best != worst and _may_win(cells[place]):
                cells[place] = replace(cells[place], best=True)


def _kind(column: Column) -> str:
    """Columns of one kind differ only in their method."""
    of_instances = tuple(condition for condition in column.filter if not is_about_method(condition.name))
    return repr(replace(column, filter=of_instances, label=None, format=None))


def _score(cell: Cell) -> float:
    """Less is better, and figures that are printed alike tie."""
    if cell.total:
        return -cell.value / cell.total
    try:
        return float(cell.text)
    except ValueError:
        return cell.value


def _may_win(cell: Cell) -> bool:
    """A count has paid for its failures; another figure may look good because of them."""
    doubts = (Mark.CONTRADICTED,) if cell.total else (Mark.CONTRADICTED, Mark.LIMIT, Mark.FAILED)
    return not any(mark in cell.marks for mark in doubts)
