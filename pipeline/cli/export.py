"""`optsweep export`: a study as one wide, typed file."""

from pathlib import Path

from pipeline.cli.arguments import Parser
from pipeline.messages import counted, say


def main(argv: list[str]) -> int:
    parser = Parser(
        "export",
        "Write a study as one file, with settings and metrics as typed columns such as solver.tolerance and"
        " metrics.nodes.",
    )
    parser.add_argument("study", metavar="STUDY", help="the study's folder")
    parser.add_argument("file", metavar="FILE", type=Path, help="a name that ends in .parquet or .csv")
    options = parser.parse_args(argv)

    from pipeline.analysis.export import export

    rows = export(options.study, options.file)
    for note in rows.notes:
        say(f"Note: {note}.")
    size = counted(rows.table.num_rows, "row") if rows.table.num_rows else "no rows (the study is empty)"
    say(f"wrote {options.file}: {size}, {rows.table.num_columns} columns")
    return 0
