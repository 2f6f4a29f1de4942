"""Bring a study's files in order before anything is added to them. The caller holds the lock."""

from pathlib import Path

from pipeline.store.files import remove_unfinished, replace_files
from pipeline.store.read import dataset_files, file_version, read_file
from pipeline.store.schema import FORMAT_VERSION, RESULTS


def repair(study: Path) -> None:
    remove_unfinished(study)
    for name in ("results", "history"):
        _migrate(study, name)


def _migrate(study: Path, name: str) -> None:
    """All earlier files are swapped at once, so that the dataset always has one schema."""
    earlier = [
        path
        for path in dataset_files(study, name)
        if file_version(path) not in (None, FORMAT_VERSION) and read_file(path, RESULTS.names) is not None
    ]
    if earlier:
        replace_files(
            study, name, earlier, (read_file(path, RESULTS.names).cast(RESULTS) for path in earlier)
        )
