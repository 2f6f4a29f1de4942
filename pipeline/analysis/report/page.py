"""Put the report together, within a size that does not grow with the study."""

import base64
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from pipeline.analysis import samples
from pipeline.analysis.columns import distinct
from pipeline.analysis.figures import Figure, read_figure
from pipeline.analysis.filters import Condition, Filter, describe, select
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.output import refuse_study_files, save
from pipeline.analysis.provenance import Provenance
from pipeline.analysis.report import (
    arrivals,
    boxes,
    drawing,
    duels,
    errors,
    heatmaps,
    landscape,
    profiles,
    ranks,
    scaling,
    summary,
    traces,
)
from pipeline.analysis.report.answers import answers
from pipeline.analysis.report.failures import failures
from pipeline.analysis.report.family import Family, families, with_best_found
from pipeline.analysis.report.gallery import Gallery, arranged
from pipeline.analysis.study import Study, load_study
from pipeline.analysis.tables.build import build_table
from pipeline.analysis.tables.layout import Layout, find_layout, kept_layouts
from pipeline.analysis.tables.render import render
from pipeline.analysis.values import sort_key
from pipeline.messages import counted, printable
from pipeline.store.read import open_study
from solvers import InputError

NAMES = ("instance", "message", "host", "trace", *samples.NAMES)  # What the page needs of a study.
MAX_FAMILIES = 12
TABLE_LINES = (400, 100, 20, 1)
MAX_NOTES = 20
# With the capped lists of failures and runs, these keep the page under 5 MB.
TABLE_BYTES = 1_000_000
FIGURE_BYTES = 2_200_000


@dataclass(frozen=True)
class Report:
    path: Path
    gallery: Path  # The folder of the figures.
    figures: int
    notes: list[str]
    contradictions: list[str]


def write_report(
    folder: str | os.PathLike[str],
    out: Path | None = None,
    only: Filter = (),
    *,
    by: Figure | None = None,
    target: float | None = None,
) -> Report:
    """Write the page, by default STUDY/report.html, and its figures in a folder beside it.

    Settings are ranked `by` a figure, by default a race's or each family's own. `target` is in percent.
    """
    path = open_study(folder)
    out = out or path / "report.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the report's name must end in .html")
    gallery = Gallery(out, FIGURE_BYTES)
    refuse_study_files(path, out)
    refuse_study_files(path, gallery.folder)

    layouts, notes = _layouts(path, only)
    raced_by = Provenance.read(path).race.get("by")
    figure = by or (read_figure(raced_by, "race") if raced_by else None)
    names = [*NAMES, *([figure.name] if figure else []), *chain(*(layout.names() for layout in layouts))]
    study = load_study(path, names, target=target or 0.0)
    tasks, notes = select(with_best_found(study.tasks), only), [*study.notes, *notes]
    if not len(tasks):
        reason = "has no task that fits the filters" if len(study.tasks) else "is empty: it has no rows"
        raise InputError("; ".join([f"{path} {reason}", *notes]))
    if by:
        by.check(tasks)
    found = families(tasks, figure)
    if len(found) > MAX_FAMILIES:
        notes.append(f"only {MAX_FAMILIES} of {len(found):,} families have figures; --filter chooses others")
    contradictions = study.contradictions(tasks)
    found, script = found[:MAX_FAMILIES], Path(__file__).with_name("page.js").read_text("utf-8")
    html = _template().render(
        script=Markup(script),
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        name=printable(path.resolve().name),
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        filter=printable(describe(only)),
        notes=_capped(notes),
        contradictions=[drawing.short(sentence, 600) for sentence in contradictions],
        answers=[answer for family in found for answer in answers(family)],
        totals=summary.totals(tasks),
        solvers=summary.solvers(tasks),
        tables=list(_tables(replace(study, notes=[]), list(_titled(layouts, tasks)))),
        families=[_section(family, gallery, target, len(found) > 1) for family in found],
        failures=failures(tasks, path),
        runs=summary.runs(tasks, study.provenance.runs),
    )
    outdated = gallery.outdated()
    save(out, html.encode(errors="backslashreplace"))
    for file in outdated:
        file.unlink(missing_ok=True)
    return Report(out, gallery.folder, len(gallery.names), notes, contradictions)


def _layouts(study: Path, only: Filter) -> tuple[list[Layout], list[str]]:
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


def _tables(study: Study, layouts: list[tuple[str, Layout]]) -> Iterator[dict[str, Any]]:
    """Each layout's table, with as many lines as its share of the page holds; none if one is too many."""
    for title, layout in layouts:
        for lines in TABLE_LINES:
            table = build_table(study, layout, lines)
            html = render(replace(table, title="", contradictions=[]), "html")
            if len(html.encode()) <= TABLE_BYTES / len(layouts):
                break
        else:
            html = ""
        grid, end, notes = html.partition("</table>")
        if table.lines:
            yield {
                "name": layout.name,
                "title": drawing.short(title, 200),
                "lines": len(table.lines),
                "columns": len(table.headings),
                "grid": Markup(grid + end),
                "notes": Markup(notes),
            }


def _section(
    family: Family, gallery: Gallery, target: float | None, is_one_of_several: bool
) -> dict[str, Any]:
    plots = arranged(
        chain(
            *(kind.plots(family) for kind in (ranks, landscape, boxes, duels, profiles)),
            arrivals.plots(family, target),
            *(kind.plots(family) for kind in (traces, errors, scaling, heatmaps)),
        )
    )
    if is_one_of_several:
        plots = [replace(plot, title=f"{plot.title} · {drawing.short(family.name)}") for plot in plots]
    tasks = family.tasks
    return {
        "name": drawing.short(family.name),
        "scope": f"{counted(len(tasks), 'task')} on {counted(tasks[INSTANCE].n_unique(), 'instance')}",
        "figures": [gallery.add(family.name, plot) for plot in plots],
        "notes": _capped(list(dict.fromkeys(family.notes))),
    }


def _capped(notes: list[str]) -> list[str]:
    """The first notes and the last, which says if the study is still running."""
    if len(notes) > MAX_NOTES:
        notes = [*notes[: MAX_NOTES - 1], f"and {counted(len(notes) - MAX_NOTES, 'more note')}", notes[-1]]
    return [drawing.short(note, 600) for note in notes]


def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, commas="{:,}".format)
    return environment.get_template("page.html.j2")
