"""`optsweep report`: a study as one HTML page, with its figures also as PDF and SVG."""

from pathlib import Path

from pipeline.cli.arguments import Parser
from pipeline.cli.table import add_target
from pipeline.messages import counted, printable, say


def main(argv: list[str]) -> int:
    parser = Parser(
        "report",
        "Write one HTML file that works offline: which setting is ahead and how surely, tables, figures,"
        " failures with their logs, and provenance. Exits with 1 if solvers contradict each other.",
    )
    add = parser.add_argument
    add("study", metavar="STUDY", help="the study's folder")
    add(
        "--out", type=Path, metavar="NAME.html", help="default: STUDY/report.html; figures go in NAME_figures"
    )
    add(
        "--filter", action="append", default=[], metavar="CONDITION", help="solver=a,b or 'm>=40'; repeatable"
    )
    add(
        "--by", metavar="NAME", help="rank by error%%, objective, time_s or metrics.NAME, as in optsweep rank"
    )
    add_target(parser, "the time-to-target figure", "one that half of the best setting's answers reach")
    options = parser.parse_args(argv)

    from pipeline.analysis.comparison.metrics import read_metric
    from pipeline.analysis.filters import parse_filter
    from pipeline.analysis.report.page import write_report

    by = read_metric(options.by, "--by") if options.by else None
    report = write_report(
        options.study, options.out, parse_filter(options.filter), by=by, target=options.target
    )
    for note in report.notes:
        say(f"Note: {note}.")
    for sentence in report.contradictions:
        say(f"CONTRADICTION: {sentence}")
    if report.figures:
        say(f"{counted(report.figures, 'figure')} saved as PDF and SVG in {report.gallery}")
    print(printable(str(report.path)))
    return int(bool(report.contradictions))
