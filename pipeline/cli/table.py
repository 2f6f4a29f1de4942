"""optsweep table: a study's results as a table."""

from __future__ import annotations

import argparse
import importlib
import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from pipeline.cli.arguments import Parser
from pipeline.messages import say
from solvers import InputError

if TYPE_CHECKING:
    from pipeline.analysis.tables.layouts.spec import Column, Layout
    from pipeline.analysis.tables.model import Table

FORMATS = ("text", "md", "csv", "json", "latex")
EXAMPLES = """examples:
  optsweep table outputs/demo --stat median --filter 'm>=40'
  optsweep table outputs/demo --rows m --across solver --columns solved,time_s:max --format latex
  optsweep table outputs/demo --pool instance --target 1 --sort time_to_target
  optsweep table outputs/papers --layout yanev

exit codes: 0; 1 if claims about an instance contradict each other; 2 for bad input or no rows"""


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its threads spin at first, and have nothing to do.

    import pyarrow

    # Arrow's own allocator would keep the reader's scratch memory from numpy, a third of the peak.
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())

    from pipeline.analysis.frame.stored_columns import read_studies
    from pipeline.analysis.tables.layouts.loading import find_layout
    from pipeline.store.read import open_study

    path = open_study(arguments.study)
    original = find_layout(arguments.layout, arguments.config_dir, path)
    layout = _adjusted(original, arguments)
    with ThreadPoolExecutor(1) as importing:  # It takes as long as reading a million rows.
        sys.setswitchinterval(0.0002)  # Or the readers would wait 5 ms for each of their turns.
        importing.submit(importlib.import_module, "pipeline.analysis.tables.publishing")
        reading = read_studies([path], [*layout.names(), *layout.pool])

    from pipeline.analysis.frame.setting_columns import check_settings
    from pipeline.analysis.frame.study import analysed
    from pipeline.analysis.references.optima import read_optima
    from pipeline.analysis.tables.build import build_table

    optima = read_optima(arguments.optima) if arguments.optima else []
    study = analysed(reading, optima, layout.figures(), layout.target)
    study.refuse_if_empty()
    check_settings(study.tasks, {*layout.names(), *layout.pool} - {*original.names(), *original.pool})
    table = build_table(study, layout, bold=arguments.format in ("md", "latex"))
    if not table.lines:
        raise InputError("; ".join([f"none of the tasks in {path} fits the table's filters", *study.notes]))
    show(table, arguments.format)
    return 1 if table.contradictions else 0


def show(table: Table, format: str) -> None:
    """Print a table. What its format has no place for, or a file would hide, goes to standard error."""
    from pipeline.analysis.tables.formats.render import render
    from pipeline.analysis.tables.formats.text import to_text
    from pipeline.analysis.tables.publishing import terminal_width, write

    write(
        to_text(table, terminal_width(sys.stdout)) if format == "text" else render(table, format), sys.stdout
    )
    for note in table.notes:
        if format == "csv" or (format != "text" and note.startswith("Note:")):
            say(note)
    for sentence in table.contradictions * (format != "text"):
        say(f"CONTRADICTION: {sentence}")


def add_target(parser: Parser, use: str = "hits and time_to_target", default: str = "0") -> None:
    def percent(text: str) -> float:
        if not 0 <= (value := float(text.removesuffix("%"))) < math.inf:
            raise ValueError(text)
        return value

    parser.add_argument(
        "--target", type=percent, metavar="PCT", help=f"the error%% for {use} (default: {default})"
    )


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
    add("--stat", help="mean, median, std, q25, q75, min, max, sum, geomean, sgm (shifted) or scaled_sgm")
    add("--shift", type=float, help="of sgm (default: 1)")
    add("--sort", metavar="NAME", help="order the lines by this column; max:NAME puts the highest first")
    add_target(parser)
    add("--optima", metavar="CSV", help="known optima, beside those that the study keeps")
    add("--format", choices=FORMATS, default="text")
    return parser


def _adjusted(layout: Layout, arguments: argparse.Namespace) -> Layout:
    """The layout with the options applied."""
    from pipeline.analysis.filters import parse_filter
    from pipeline.analysis.names import check_name, pooling
    from pipeline.analysis.tables.layouts.loading import read_key, read_pooled

    columns = _columns(layout, arguments)
    pool = tuple(read_pooled(name, "--pool") for name in _split(arguments.pool or ""))
    rows = tuple(key for key in layout.rows if not pooling(pool)(key.name))
    if arguments.rows is not None:
        rows = tuple(read_key(name, "--rows") for name in _split(arguments.rows))
    fixed = {name for name in ("rows", "columns") if getattr(arguments, name) is not None}
    if fixed or len(columns) > len(layout.columns) or arguments.across or arguments.pool or arguments.stat:
        fixed.add("ranking")
    return replace(
        layout,
        open_to=layout.open_to - fixed,
        target=layout.target if arguments.target is None else arguments.target,
        sort=arguments.sort or layout.sort,
        rows=rows,
        columns=tuple(columns),
        filter=layout.filter + parse_filter(arguments.filter),
        pool=layout.pool + pool,
        across=check_name(arguments.across, "--across") if arguments.across else layout.across,
    )


def _columns(layout: Layout, arguments: argparse.Namespace) -> list[Column]:
    from pipeline.analysis.names import HIGHER, is_about_instance, is_about_method
    from pipeline.analysis.tables.layouts.loading import positive, read_column

    stat = read_column({"value": "time_s", "stat": arguments.stat}, "--stat").stat
    columns = [column.with_stat(stat) if column.stat == "mean" else column for column in layout.columns]
    items = ["hits", "time_to_target"] * (arguments.target is not None)
    if arguments.columns is not None:
        columns, items = [], _split(arguments.columns)
        if not items:
            raise InputError("--columns names no column")
    for name, _, own in (item.partition(":") for item in items):
        column = read_column({"value": name, "stat": own} if own else name, "--columns")
        columns.append(column if own else replace(column, stat=stat))
    name = (arguments.sort or "").removeprefix(HIGHER)
    is_shown = any(name in (column.value, column.label) for column in columns)
    if name and not (is_shown or is_about_instance(name) or is_about_method(name)):
        with suppress(InputError):  # It may be a heading's text.
            columns.append(replace(read_column(name, "--sort"), stat=stat))
    if arguments.shift is not None:
        columns = [replace(column, shift=positive(arguments.shift, "--shift")) for column in columns]
    return columns


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]
