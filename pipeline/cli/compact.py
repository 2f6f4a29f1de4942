"""`optsweep compact`: merge a study's small files."""

from pipeline.cli.arguments import Parser
from pipeline.messages import counted, say


def main(argv: list[str]) -> int:
    parser = Parser(
        "compact", "Merge a study's small Parquet files, and remove doubled rows and damaged files."
    )
    parser.add_argument("study")
    options = parser.parse_args(argv)

    from pipeline.store.compact import compact
    from pipeline.store.files import DATASETS, explain_disk_errors
    from pipeline.store.lock import driver_lock
    from pipeline.store.parts import dataset_files
    from pipeline.store.read import open_study
    from pipeline.store.repair import repair

    study = open_study(options.study)
    with explain_disk_errors(study), driver_lock(study):
        for notice in repair(study).notices:
            say(notice)
        for name in DATASETS:
            if before := len(dataset_files(study, name)):
                compact(study, name)
                print(f"{name}: {counted(before, 'file')}, now {len(dataset_files(study, name)):,}")
    return 0
