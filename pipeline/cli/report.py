"""`optsweep report`: a study as one HTML page, with its figures also as PDF and SVG."""

from pathlib import Path

from pipeline.cli.arguments import Parser
from pipeline.messages import counted, printable, say


def main(argv: list[str]) -> int:
    parser = Parser(
        "report",
        "Write one HTML file that works offline: tables, performance profiles, time against size, errors,"
        " heat maps, traces, failures and provenance. Exits with 1 if solvers contradict each other.",
    )
    add = parser.add_argument
    add("study", metavar="STUDY", help="the study's folder")
    add(
        "--out", type=Path, metavar="NAME.html", help="default: STUDY/report.html; figures go in NAME_figures"
    )
    add(
        "--filter", action="append", default=[], metavar="CONDITION", help="solver=a,b or 'm>=40'; repeatable"
    )
    options = parser.parse_args(argv)

    from pipeline.analysis.filters import parse_filter
    from pipeline.analysis.report.page import write_report

    report = write_report(options.study, options.out, parse_filter(options.filter))
    for note in report.notes:
        say(f"Note: {note}.")
    for sentence in report.contradictions:
        say(f"CONTRADICTION: {sentence}")
    if report.figures:
        say(f"{counted(report.figures, 'figure')} saved as PDF and SVG in {report.gallery}")
    print(printable(str(report.path)))
    return int(bool(report.contradictions))
