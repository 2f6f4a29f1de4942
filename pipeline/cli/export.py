"""optsweep export: a study as one wide, typed file."""

import argparse
import sys
from pathlib import Path


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="optsweep export",
        description="Write a study as one file, with settings and metrics as typed columns"
        " such as solver.tolerance and metrics.nodes.",
        epilog="example: optsweep export outputs/demo demo.parquet",
    )
    parser.add_argument("study", metavar="STUDY", help="the study's folder")
    parser.add_argument("file", metavar="FILE", type=Path, help="a name that ends in .parquet or .csv")
    arguments = parser.parse_args(argv)

    from pipeline.analysis.export import export

    rows = export(arguments.study, arguments.file)
    for note in rows.notes:
        print(f"note: {note}", file=sys.stderr)
    size = f"{rows.table.num_rows:,} rows" if rows.table.num_rows else "no rows (the study is empty)"
    print(f"wrote {arguments.file}: {size}, {rows.table.num_columns} columns", file=sys.stderr)
    return 0
