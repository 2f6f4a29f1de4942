"""optsweep table: a study's results as a table."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from typing import TYPE_CHECKING

from pipeline.cli.arguments import Parser
from pipeline.messages import say, suggestion
from solvers import InputError

if TYPE_CHECKING:
    import polars as pl

    from pipeline.analysis.tables.layout import Layout
    from pipeline.analysis.tables.model import Table

FORMATS = ("text", "md", "csv", "json", "latex")
EXAMPLES = """examples:
  optsweep table outputs/demo --stat median --filter 'm>=40'
  optsweep table outputs/demo --rows m --across solver --columns solved,time_s:max --format latex
  optsweep table outputs/papers --layout yanev

exit codes: 0; 1 if claims about an instance contradict each other; 2 for bad input or no rows"""


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)

    import pyarrow

    # Arrow's own allocator would keep the reader's scratch memory from numpy, a third of the peak.
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())

    from pipeline.analysis.optima import read_optima
    from pipeline.analysis.study import load_study
    from pipeline.analysis.tables.build import build_table
    from pipeline.analysis.tables.layout import find_layout
    from pipeline.store.read import open_study

    path = open_study(arguments.study)
    original = find_layout(arguments.layout, arguments.config_dir, path)
    layout = _adjusted(original, arguments)
    optima = read_optima(arguments.optima) if arguments.optima else []
    study = load_study(path, [*layout.names(), *layout.pool], optima, layout.figures())
    if not len(study.tasks):
        raise InputError("; ".join([f"{path} is empty: it has no rows", *study.notes]))
    _check_settings(study.tasks, {*layout.names(), *layout.pool} - {*original.names(), *original.pool})
    table = build_table(study, layout)
    if not table.lines:
        raise InputError("; ".join([f"none of the tasks in {path} fits the table's filters", *study.notes]))
    show(table, arguments.format)
    return 1 if table.contradictions else 0


def show(table: Table, format: str) -> None:
    """Print a table. What its format has no place for, or a file would hide, goes to standard error."""
    from pipeline.analysis.tables.publishing import write
    from pipeline.analysis.tables.render import render

    write(render(table, format), sys.stdout)
    for note in table.notes:
        if format == "csv" or (format != "text" and note.startswith("Note:")):
            say(note)
    for sentence in table.contradictions * (format != "text"):
        say(f"CONTRADICTION: {sentence}")


def _parser() -> Parser:
    parser = Parser(
        "table", "Print a study's results. Unlike settings get key columns by themselves.", EXAMPLES
    )
    parser.allow_abbrev = True  # Users' scripts may shorten these options.
    add = parser.add_argument
    add("study", metavar="STUDY", help="the study's folder")
    add("--layout", default="default", metavar="NAME", help="a layout's name, or its .yaml file")
    parser.add_config_dir()
    add("--rows", metavar="NAME,...", help="the keys that make a line, such as m,n,solver")
    add("--columns", metavar="NAME[:STAT],...", help="the figures, such as solved,time_s:max,metrics.nodes")
    add(
        "--filter", action="append", default=[], metavar="CONDITION", help="solver=a,b or 'm>=40'; repeatable"
    )
    add("--across", metavar="NAME", help="repeat the columns for each value of this key, such as solver")
    add("--pool", metavar="NAME,...", help="settings to average over on purpose, such as instance")
    add("--stat", help="mean, median, min, max, sum, geomean, or sgm (shifted geometric mean)")
    add("--shift", type=float, help="of sgm (default: 1)")
    add("--optima", metavar="CSV", help="known optima, beside those that the study keeps")
    add("--format", choices=FORMATS, default="text")
    return parser


def _adjusted(layout: Layout, arguments: argparse.Namespace) -> Layout:
    """The layout with the options applied."""
    from pipeline.analysis.filters import parse_filter
    from pipeline.analysis.keys import pooling
    from pipeline.analysis.names import check_name
    from pipeline.analysis.tables.layout import positive, read_column, read_key, read_pooled

    stat = read_column({"value": "time_s", "stat": arguments.stat}, "--stat").stat
    columns = [column.with_stat(stat) if column.stat == "mean" else column for column in layout.columns]
    if arguments.columns is not None:
        columns = []
        for name, _, own in (item.partition(":") for item in _split(arguments.columns)):
            column = read_column({"value": name, "stat": own} if own else name, "--columns")
            columns.append(column if own else replace(column, stat=stat))
        if not columns:
            raise InputError("--columns names no column")
    if arguments.shift is not None:
        columns = [replace(column, shift=positive(arguments.shift, "--shift")) for column in columns]
    pool = tuple(read_pooled(name, "--pool") for name in _split(arguments.pool or ""))
    rows = tuple(key for key in layout.rows if not pooling(pool)(key.name))
    if arguments.rows is not None:
        rows = tuple(read_key(name, "--rows") for name in _split(arguments.rows))
    return replace(
        layout,
        rows=rows,
        columns=tuple(columns),
        filter=layout.filter + parse_filter(arguments.filter),
        pool=layout.pool + pool,
        across=check_name(arguments.across, "--across") if arguments.across else layout.across,
    )


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]


def _check_settings(tasks: pl.DataFrame, names: set[str]) -> None:
    """A setting or metric that no task has is a typing mistake."""
    from pipeline.analysis.settings import stored_names

    for name in sorted(names):
        prefix, dot, _ = name.partition(".")
        is_blank = dot and "*" not in name and not tasks[name].count()
        if is_blank and name not in (known := stored_names(tasks, prefix)):
            hint = suggestion(name, known).replace("; see optsweep list", "")
            raise InputError(f"no task has {name}{hint}")
