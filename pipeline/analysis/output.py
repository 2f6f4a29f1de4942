"""Write the files that are made from a study, whole or not at all, and never over the study itself."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipeline.store.files import DATASETS
from pipeline.store.read import staging_folder
from solvers import InputError

RECORD_FOLDERS = (*DATASETS, "runs")


def refuse_study_files(study: Path, target: Path) -> None:
    resolved = target.resolve()
    for name in RECORD_FOLDERS:
        for folder in (study / name, staging_folder(study, name)):
            if resolved.is_relative_to(folder.resolve()):
                raise InputError(f"{target}: {folder} holds the study's own files; write somewhere else")


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `target` once it is complete."""
    draft = target.parent / f".optsweep-{os.getpid()}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as fault:
        raise InputError(f"cannot write {target}: {fault.strerror or fault}") from fault
    finally:
        with suppress(OSError):
            draft.unlink()
