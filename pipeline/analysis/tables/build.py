"""Make a table from a study and a layout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from pipeline.analysis.columns import distinct
from pipeline.analysis.filters import Condition, describe, is_same, meets, select
from pipeline.analysis.names import SPEEDUP, is_about_instance, is_about_method
from pipeline.analysis.study import Study
from pipeline.analysis.tables.best import mark_best
from pipeline.analysis.tables.cells import column_cells, speedup_cells
from pipeline.analysis.tables.headings import ALL, default_label, make_headings
from pipeline.analysis.tables.layout import Column, Key, Layout
from pipeline.analysis.tables.lines import Line
from pipeline.analysis.tables.model import Cell, Table, format_number
from pipeline.analysis.tables.notes import table_notes
from pipeline.analysis.tables.sides import Sides
from pipeline.analysis.values import as_text, sort_key, tagged


@dataclass(frozen=True)
class _Block:
    """Lines with the same keys: a table's body, or its totals."""

    keys: list[str]
    lines: list[Line]
    figures: list[list[Cell]]
    hidden: int


def build_table(study: Study, layout: Layout, max_lines: int | None = None) -> Table:
    """The layout's table; it has no lines if no task fits. Lines past `max_lines` give way to a note."""
    tasks = select(study.tasks, layout.filter)
    layout = _spread(layout, tasks)
    blocks = [_block(tasks, layout, max_lines)]
    if layout.total and len(blocks[0].lines) > 1 and not all(map(is_about_method, blocks[0].keys)):
        rows = tuple(key for key in layout.rows if is_about_method(key.name))
        pool = (*layout.pool, "generator", "instance")
        blocks.append(
            _block(tasks, replace(layout, rows=rows, pool=pool, printed=()), max_lines, is_total=True)
        )
    keys = [_key(layout, name) for name in dict.fromkeys(name for block in blocks for name in block.keys)]
    lines = [
        [*(key_cell(key, line) for key in keys), *figures]
        for block in blocks
        for line, figures in zip(block.lines, block.figures, strict=True)
    ]
    totals = len(lines) - len(blocks[0].lines)
    for line in lines[len(lines) - totals :]:
        line[next(place for place, key in enumerate(keys) if key.name not in blocks[1].keys)] = Cell(ALL, ALL)
    notes = [*layout.notes, *table_notes(study, layout, tasks)]
    if blocks[0].hidden:
        notes.append(f"{blocks[0].hidden:,} more lines are left out; optsweep table prints them all.")
    headings = make_headings(keys, layout.columns, lines)
    return Table(layout.name, layout.title, headings, lines, notes, study.contradictions(tasks), totals)


def _spread(layout: Layout, tasks: pl.DataFrame) -> Layout:
    """Repeat the columns for each value of `across`."""
    if not (name := layout.across) or not len(tasks):
        return layout
    is_shared = [
        column.is_printed or (column.is_of_instance and not is_about_instance(name))
        for column in layout.columns
    ]
    columns = [column for column, shared in zip(layout.columns, is_shared, strict=True) if shared]
    for value in sorted(distinct(tasks[name]), key=sort_key):
        only = (Condition(name, (value,), literal=True),)
        for column, shared in zip(layout.columns, is_shared, strict=True):
            if not shared:
                label = f"{column.label or default_label(column)} {describe(only)}"
                columns.append(replace(column, filter=column.filter + only, label=label))
    return replace(layout, columns=tuple(columns), rows=tuple(key for key in layout.rows if key.name != name))


def _block(tasks: pl.DataFrame, layout: Layout, max_lines: int | None, *, is_total: bool = False) -> _Block:
    sides = Sides(tasks, layout, is_total)
    makers = [_maker(column, layout, sides) for column in layout.columns]
    lines = sort_lines(sides.lines(), [_key(layout, name) for name in sides.keys])
    shown = lines[:max_lines]
    figures = [[cell for maker in makers for cell in maker(line)] for line in shown]
    mark_best([column for column in layout.columns for _ in range(column.width)], shown, figures)
    return _Block(sides.keys, shown, figures, len(lines) - len(shown))


def _maker(column: Column, layout: Layout, sides: Sides) -> Callable[[Line], list[Cell]]:
    """The function that gives a column's cells on a line."""
    if column.is_printed:
        return lambda line: [_printed_cell(column, layout, line)]
    ours = sides.of(column)
    if column.value != SPEEDUP:
        cell_of = column_cells(column, ours)
        return lambda line: [Cell() if (rows := ours.find(line)) is None else cell_of(rows)]
    peer = sides.of_peer(column)
    cells_of = speedup_cells(column, ours.tasks, peer.tasks)

    def cells(line: Line) -> list[Cell]:
        mine, theirs = ours.find(line), peer.find(line)
        return [Cell()] * column.width if mine is None or theirs is None else cells_of(mine, theirs)

    return cells


def _printed_cell(column: Column, layout: Layout, line: Line) -> Cell:
    figures = {other.value for other in layout.columns if other.is_printed}
    for entry in layout.printed:
        picks = ((name, wanted) for name, wanted in entry.items() if name not in figures)
        if column.value in entry and all(name in line and meets(line[name][1], item) for name, item in picks):
            return _value_cell(entry[column.value], column.format)
    return Cell()


def _key(layout: Layout, name: str) -> Key:
    label = "instance" if name == "source" else name
    return next((key for key in layout.rows if key.name == name), Key(name, label))


def key_cell(key: Key, line: Line) -> Cell:
    if key.name not in line:
        return Cell()
    value = line[key.name][1]
    renamed = next((text for named, text in key.names if is_same(value, named)), None)
    return _value_cell(value if renamed is None else renamed, key.format)


def _value_cell(value: Any, spec: str | None) -> Cell:
    if type(value) in (int, float):
        return Cell(value, as_text(value) if spec is None else format_number(value, spec))
    return Cell(value if value is None or isinstance(value, bool) else as_text(value), as_text(value))


def sort_lines(lines: list[Line], keys: Sequence[Key]) -> list[Line]:
    absent = tagged(None)
    for key in reversed(keys):
        order = {}
        for tag, value in {line.get(key.name, absent) for line in lines}:
            places = (place for place, (named, _) in enumerate(key.names) if is_same(value, named))
            order[tag, value] = next(places, len(key.names)), sort_key(value)
        lines.sort(key=lambda line: order[line.get(key.name, absent)])
    return lines
