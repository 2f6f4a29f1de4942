"""Put the report together, within a size that does not grow with the study."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain, count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from pipeline.analysis.columns import distinct
from pipeline.analysis.filters import Condition, Filter, describe, select
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.output import refuse_study_files, save
from pipeline.analysis.report import drawing, errors, heatmaps, profiles, scaling, summary, traces
from pipeline.analysis.report.family import Family, families
from pipeline.analysis.study import Study, load_study
from pipeline.analysis.tables.build import build_table
from pipeline.analysis.tables.layout import Layout, find_layout, kept_layouts
from pipeline.analysis.tables.render import render
from pipeline.analysis.values import sort_key
from pipeline.messages import counted, printable
from pipeline.store.read import open_study, read_runs
from solvers import InputError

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


def write_report(folder: str | os.PathLike[str], target: Path | None = None, only: Filter = ()) -> Report:
    """Write the page, by default STUDY/report.html, and its figures in a folder beside it."""
    path = open_study(folder)
    target = target or path / "report.html"
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: the report's name must end in .html")
    gallery = _Gallery(target)
    refuse_study_files(path, target)
    refuse_study_files(path, gallery.folder)

    layouts, notes = _layouts(path, only)
    names = [
        "instance",
        "message",
        "host",
        *traces.KEYS,
        *(name for layout in layouts for name in layout.names()),
    ]
    study = load_study(path, names)
    tasks, lost_traces = traces.with_traces(select(study.tasks, only), path)
    notes = [*study.notes, *notes, *lost_traces]
    if not len(tasks):
        reason = "has no task that fits the filters" if len(study.tasks) else "is empty: it has no rows"
        raise InputError("; ".join([f"{path} {reason}", *notes]))
    found = families(tasks)
    if len(found) > MAX_FAMILIES:
        notes.append(f"only {MAX_FAMILIES} of {len(found):,} families have figures; --filter chooses others")
    contradictions = study.contradictions(tasks)
    html = _template().render(
        name=printable(path.resolve().name),
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        filter=printable(describe(only)),
        notes=_capped(notes),
        contradictions=[drawing.short(sentence, 600) for sentence in contradictions],
        totals=summary.totals(tasks),
        solvers=summary.solvers(tasks),
        tables=list(_tables(replace(study, notes=[]), list(_titled(layouts, tasks)))),
        families=[_section(family, gallery) for family in found[:MAX_FAMILIES]],
        failures=summary.failures(tasks),
        runs=summary.runs(tasks, read_runs(path)),
    )
    outdated = gallery.outdated()
    save(target, html.encode(errors="backslashreplace"))
    for figure in outdated:
        figure.unlink(missing_ok=True)
    return Report(target, gallery.folder, len(gallery.names), notes, contradictions)


class _Gallery:
    """Saves figures beside the page, and puts them in it while there is room."""

    def __init__(self, page: Path) -> None:
        self.folder = page.with_name(f"{page.stem}_figures")
        self.names: set[str] = set()
        self._page = page
        self._room = FIGURE_BYTES

    def add(self, family: str, plot: drawing.Plot) -> dict[str, Any]:
        stem = f"{re.sub(r'[^a-z0-9_]+', '-', family.lower()).strip('-')[:40] or 'family'}-{plot.kind}"
        name = next(
            text for text in chain([stem], (f"{stem}-{n}" for n in count(2))) if text not in self.names
        )
        self.names.add(name)
        files = drawing.pictures(plot, name)
        for suffix, content in files.items():
            save(self.folder / f"{name}.{suffix}", content)
        svg = _inline_svg(files["svg"].decode())
        if fits := len(files["svg"]) <= self._room:
            self._room -= len(svg.encode())
        return {
            "name": name,
            "title": drawing.short(plot.title, 200),
            "caption": plot.caption,
            "svg": Markup(svg if fits else ""),
            "link": f"{quote(os.fsencode(self.folder.name))}/{name}",
        }

    def outdated(self) -> list[Path]:
        """The files of the earlier page's figures that this one lacks. Other files are not ours to remove."""
        earlier = self._page.read_text("utf-8", "replace") if self._page.is_file() else ""
        names = set(re.findall(r'<figure id="([a-z0-9_-]+)">', earlier)) - self.names
        return [self.folder / f"{name}.{suffix}" for name in names for suffix in ("svg", "pdf")]


def _inline_svg(document: str) -> str:
    """Without what only a file needs, and without the ids of groups, which all figures share."""
    svg = re.sub(r'<g id="[\w.]+_\d+"', "<g", document[document.index("<svg") :])
    return re.sub(r"\n\s*", " ", re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg, count=2))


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


def _section(family: Family, gallery: _Gallery) -> dict[str, Any]:
    plots = chain(*(kind.plots(family) for kind in (profiles, scaling, errors, heatmaps, traces)))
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
