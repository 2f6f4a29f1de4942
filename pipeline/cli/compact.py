"""`optsweep compact`: merge a study's small files."""

from pipeline.arguments import Parser
from pipeline.messages import counted
from pipeline.study.compact import compact


def main(argv: list[str]) -> int:
    parser = Parser(
        "compact", "Merge a study's small Parquet files, and remove duplicate rows and damaged files."
    )
    parser.add_argument("study")
    for name, (before, after) in compact(parser.parse_args(argv).study).items():
        print(f"{name}: {counted(before, 'file')}, now {after:,}")
    return 0
