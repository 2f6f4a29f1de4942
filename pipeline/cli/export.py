"""`optsweep export`: a study as one wide, typed file."""

from pathlib import Path

from pipeline.arguments import Parser
from pipeline.study.export import export


def main(argv: list[str]) -> int:
    parser = Parser(
        "export",
        "Write a study as one file, with settings and metrics as typed columns such as solver.tolerance and"
        " metrics.nodes.",
    )
    parser.add_argument("study", metavar="STUDY", help="the study's folder")
    parser.add_argument("file", metavar="FILE", type=Path, help="a name that ends in .parquet or .csv")
    export(**vars(parser.parse_args(argv)))
    return 0
