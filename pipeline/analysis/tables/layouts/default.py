"""Fit the default layout to a study of plain functions or programs, which has other things to show."""

from dataclasses import replace

import polars as pl

from pipeline.analysis.frame.columns import count_groups, distinct, is_text
from pipeline.analysis.frame.setting_columns import stored_names, with_metrics
from pipeline.analysis.frame.study import is_plain
from pipeline.analysis.keys import setting_keys
from pipeline.analysis.names import pooling
from pipeline.analysis.tables.cells import MAX_TEXTS
from pipeline.analysis.tables.layouts.spec import Layout
from pipeline.analysis.values import as_text

MAX_METRICS = 8
LONGEST_TEXT = 40
SEARCHED_ROWS = 2000  # Of each solver, for the names of its metrics.


def fitted(layout: Layout, tasks: pl.DataFrame) -> tuple[Layout, pl.DataFrame]:
    """The layout without what says nothing, and with the objective and the metrics; the tasks with these."""
    if not layout.open_to or not is_plain(tasks):
        return layout, tasks
    if "rows" in layout.open_to:
        # Files that are pooled on purpose would stay apart by their sizes.
        apart = ("m", "n") if pooling(layout.pool)("source") and tasks["file_sha256"].count() else ()
        rows = (key for key in layout.rows if key.name not in apart and _says_something(tasks, key.name))
        layout = replace(layout, rows=tuple(rows))
    if "columns" not in layout.open_to:
        return layout, tasks
    tasks, metrics, hidden = _metrics(tasks)
    columns = {column.value: column for column in layout.columns}
    is_measured = tasks["error%"].is_not_nan() & ~tasks["best found"]
    shown = {
        "solved": not tasks["unchecked"].any() or tasks["solved"].any(),
        "proved": tasks["proved"].any(),
        "unchecked": tasks["unchecked"].any(),
        "objective": tasks["objective"].count(),
        "error%": is_measured.any(),
        "iterations": tasks["iterations"].count(),
        **dict.fromkeys([*metrics, "time_s"], True),
    }
    names = [name for name, is_shown in shown.items() if is_shown]
    names += [
        name for name in columns if name not in names and (name not in shown or name == layout.sorted_by)
    ]
    like = columns["time_s"]  # It has the statistic that was asked for.
    formats = {"objective": ".7g"}
    chosen = [columns.get(name) or replace(like, value=name, format=formats.get(name)) for name in names]
    notes = [f"--columns can also show {', '.join(hidden[:20])}{', ...' * (len(hidden) > 20)}."] * bool(
        hidden
    )
    return replace(layout, columns=tuple(chosen), notes=(*layout.notes, *notes)), tasks


def _says_something(tasks: pl.DataFrame, name: str) -> bool:
    return not set(distinct(tasks[name])) <= {None, "none"}


def _metrics(tasks: pl.DataFrame) -> tuple[pl.DataFrame, list[str], list[str]]:
    """The tasks with their first metrics as columns, the names of those to show, and of the others."""
    step = (pl.len() // SEARCHED_ROWS + 1).over("solver")
    answers = tasks.select("solver", "metrics", "answered").filter("answered")
    names = stored_names(answers.filter(pl.int_range(pl.len()).over("solver") % step == 0), "metrics")
    tasks = with_metrics(tasks, names[: 2 * MAX_METRICS])
    shown = [name for name in names[: 2 * MAX_METRICS] if _fits_a_cell(tasks, name)][:MAX_METRICS]
    return tasks, shown, [name for name in names if name not in shown]


def _fits_a_cell(tasks: pl.DataFrame, name: str) -> bool:
    """Numbers do, and short texts if there are few or each line has one."""
    if not is_text(tasks[name]):
        return bool(tasks[name].count())
    texts = distinct(tasks[name])
    if max(len(as_text(text)) for text in texts) > LONGEST_TEXT:
        return False
    given = tasks.filter(pl.col(name).is_not_null())
    keys = ["source", "generator_params", *setting_keys(given)]
    return len(texts) <= MAX_TEXTS or count_groups(given, [*keys, name]) == count_groups(given, keys)
