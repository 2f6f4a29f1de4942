"""The page's tables, each within its share of the page."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl
from markupsafe import Markup

from pipeline.analysis.filters import Condition, Filter
from pipeline.analysis.frame.columns import distinct
from pipeline.analysis.frame.study import StudyFrame
from pipeline.analysis.names import TARGETS
from pipeline.analysis.references.targets import with_targets
from pipeline.analysis.report.family import MAX_FAMILIES, Family
from pipeline.analysis.report.figures import drawing
from pipeline.analysis.tables.build import build_table
from pipeline.analysis.tables.formats.render import render
from pipeline.analysis.tables.layouts.loading import find_layout, kept_layouts
from pipeline.analysis.tables.layouts.spec import Layout
from pipeline.analysis.tables.model import Table
from pipeline.analysis.tables.order import shortened
from pipeline.analysis.tables.ranked import table_of_rankings
from pipeline.analysis.values import sort_key
from solvers import InputError

LINES = (400, 100, 20, 1)


@dataclass(frozen=True)
class PageTable:
    name: str
    title: str
    lines: int
    columns: int
    cells: Markup  # Empty if one line is too many.
    notes: Markup


def layouts_of(study: Path, only: Filter) -> tuple[list[Layout], list[str]]:
    try:
        layouts, notes = kept_layouts(study), []
    except InputError as fault:
        layouts, notes = [find_layout("default")], [f"{fault}; the default table is shown instead"]
    return [replace(layout, filter=layout.filter + only) for layout in layouts], notes


def _titled(layouts: list[Layout], tasks: pl.DataFrame) -> Iterator[tuple[str, Layout]]:
    """The default table comes last, and once a family: one's settings are blank columns to the others."""
    problems = sorted(distinct(tasks["problem"]), key=sort_key)
    for layout in sorted(layouts, key=lambda layout: layout.name == "default"):
        if layout.name != "default":
            yield layout.title or layout.name, layout
        elif not 1 < len(problems) <= MAX_FAMILIES:
            yield layout.title or "Results", layout
        else:
            for problem in problems:
                only = (*layout.filter, Condition("problem", (problem,), literal=True))
                yield (
                    f"{layout.title or 'Results'}: {problem or 'family unknown'}",
                    replace(layout, filter=only),
                )


def results(
    study: StudyFrame, layouts: list[Layout], tasks: pl.DataFrame, room: int, told: Collection[str]
) -> list[PageTable]:
    """Each layout's table, in `room` bytes together, and without the notes that are `told` already."""
    titled, grids = list(_titled(layouts, tasks)), []
    for title, layout in titled:
        has_targets = not set(TARGETS).isdisjoint(layout.names())
        own = replace(study, tasks=with_targets(study.tasks, layout.target)) if has_targets else study
        for lines in LINES:
            grid = _grid(replace(build_table(own, layout, lines), title=title), room // len(titled), told)
            if grid.cells:
                break
        grids += [grid] * bool(grid.lines)
    return grids


def ranking(study: StudyFrame, family: Family, room: int, told: Collection[str]) -> PageTable:
    rankings = [contest.ranking for contest in family.groups]
    table = table_of_rankings(study, family.all_tasks, family.metric, rankings)
    for lines in LINES:
        note = f"These are the first {lines} lines; optsweep rank prints them all."
        if (grid := _grid(shortened(table, lines, note), room, told)).cells:
            break
    return grid


def _grid(table: Table, room: int, told: Collection[str]) -> PageTable:
    notes = [note for note in table.notes if note not in told]
    html = render(replace(table, title="", notes=notes, contradictions=[]), "html")
    cells, end, rest = (html if len(html.encode()) <= room else "").partition("</table>")
    title = drawing.short(table.title, 200)
    return PageTable(
        table.name, title, len(table.lines), len(table.headings), Markup(cells + end), Markup(rest)
    )
