"""Cells that invite comparison: one figure of several methods, on lines about the same instances."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.names import INSTANCE, SPEEDUP, is_about_method
from pipeline.analysis.summaries import SCALED
from pipeline.analysis.tables.layouts.spec import Column
from pipeline.analysis.tables.lines import Line, Side
from pipeline.analysis.tables.model import Cell, number_cell
from pipeline.analysis.tables.sides import Sides


@dataclass
class ComparableCell:
    cells: list[Cell]  # Of its line.
    place: int
    column: Column
    side: Side
    rows: np.ndarray

    @property
    def cell(self) -> Cell:
        return self.cells[self.place]


def find_comparable_cells(
    columns: Sequence[Column], sides: Sides, lines: list[Line], figures: list[list[Cell]]
) -> tuple[list[list[ComparableCell]], bool]:
    """The sets of cells that rest on the very same instances, and whether others only seem to."""
    seeming = defaultdict(list)
    about = [frozenset(item for item in line.items() if not is_about_method(item[0])) for line in lines]
    for place, column in enumerate(each for each in columns for _ in range(each.width)):
        if column.is_printed or column.is_of_instance or column.value == SPEEDUP:
            continue
        side, kind = sides.of(column), _kind(column)
        for line, instances, cells in zip(lines, about, figures, strict=True):
            if (rows := side.find(line)) is not None:
                seeming[instances, kind].append(ComparableCell(cells, place, column, side, rows))
    covers: dict[int, bytes] = {}  # Columns share their sides' arrays of rows.
    found: list[list[ComparableCell]] = []
    for rivals in seeming.values():
        alike = defaultdict(list)
        for rival in rivals:
            if id(rival.rows) not in covers:
                covers[id(rival.rows)] = _cover(rival)
            alike[covers[id(rival.rows)]].append(rival)
        found += alike.values()
    return found, len(found) > len(seeming)


def scale_to_best(rivals: list[ComparableCell]) -> None:
    """Divide by the least of them, as solver benchmarks do."""
    if rivals[0].column.stat != SCALED:
        return
    rivals = [rival for rival in rivals if type(rival.cell.value) is float]
    least = min((rival.cell.value for rival in rivals), default=0.0)
    for rival in rivals:
        ratio = rival.cell.value / least if least > 0 else 1.0 if rival.cell.value == least else np.nan
        rival.cells[rival.place] = number_cell(ratio, rival.column.format, rival.cell.marks)


def _kind(column: Column) -> str:
    """Columns of one kind differ only in their method."""
    of_instances = tuple(condition for condition in column.filter if not is_about_method(condition.name))
    return repr(replace(column, filter=of_instances, label=None, format=None))


def _cover(rival: ComparableCell) -> bytes:
    """Equal for the same instances, however often each was solved."""
    instances = rival.side.array(INSTANCE)[rival.rows]
    return (instances if (instances[1:] > instances[:-1]).all() else np.unique(instances)).tobytes()
