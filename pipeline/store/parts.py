"""Find and read the Parquet files that a dataset is made of."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.store.constant_columns import constant_columns
from pipeline.store.migrations import stored_columns, upgraded
from pipeline.store.schema import ATTEMPT_KEY, FORMAT_VERSION, VERSION_KEY
from solvers import InputError

T = TypeVar("T")
_FAULTS = (pa.ArrowException, OSError, KeyError, UnicodeError)


class ReadError(OSError):
    """The disk failed while a file was read. The file itself may be intact."""


class DamagedFile(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged")
        self.path = path


def dataset_folder(study: Path, name: str) -> Path:
    """The folder of a dataset's files. This is the staging folder if a rewrite was cut off halfway."""
    folder, staged = study / name, staging_folder(study, name)
    return staged if not folder.exists() and staged.is_dir() else folder


def staging_folder(study: Path, name: str) -> Path:
    return study / f".{name}.staged"


def dataset_files(study: Path, name: str) -> list[Path]:
    folder = dataset_folder(study, name)
    names = os.listdir(folder) if folder.is_dir() else []
    return [folder / entry for entry in sorted(names) if entry.endswith(".parquet") and entry[0] not in "._"]


def in_parallel(function: Callable[[Path], T], files: Sequence[Path]) -> list[T]:
    with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
        return list(pool.map(function, files))


def read_file(
    path: Path, columns: Sequence[str], dictionary: Sequence[str] = (), use_footer: bool = False
) -> pa.Table | None:
    """One file's rows in the current format, or None if the file is damaged or not optsweep's.

    With `use_footer`, a column that has only one value is taken from the file's footer. That is quicker, but
    damage to that column's data goes unnoticed.
    """

    def read(source: Any) -> pa.Table | None:
        metadata = pq.read_metadata(source)
        if not (version := _version(metadata)):
            return None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this optsweep reads up to {FORMAT_VERSION}:"
                " upgrade optsweep"
            )
        stored = stored_columns(columns, version)
        encoded = [name for name in dictionary if name in stored]
        file = pq.ParquetFile(
            source, metadata=metadata, read_dictionary=encoded, page_checksum_verification=True
        )
        known = constant_columns(file, stored, encoded) if use_footer else {}
        rest = [name for name in stored if name not in known]
        table = file.read(rest, use_threads=False)
        if table.column_names != rest:
            return None
        return upgraded(
            pa.Table.from_arrays([*table.columns, *known.values()], [*rest, *known]) if known else table,
            columns,
            dictionary,
        )

    return None if path.is_dir() else _parsed(path, read)


def read_intact(
    path: Path, columns: Sequence[str], dictionary: Sequence[str] = (), use_footer: bool = False
) -> pa.Table:
    """Like `read_file`, for a file that is known to be intact. It raises `DamagedFile` if it is not."""
    if (table := read_file(path, columns, dictionary, use_footer)) is None:
        raise DamagedFile(path)
    return table


def intact_files(study: Path, name: str) -> list[Path]:
    """The dataset's files whose key columns can be read."""
    return [path for path in dataset_files(study, name) if read_file(path, ATTEMPT_KEY) is not None]


def file_version(path: Path) -> int | None:
    """The file's format version. It is 0 for another program's Parquet, and None for a file that is none."""
    return 0 if path.is_dir() else _parsed(path, lambda source: _version(pq.read_metadata(source)))


def _version(metadata: pq.FileMetaData) -> int:
    text = (metadata.metadata or {}).get(VERSION_KEY, b"")
    return int(text) if text.isdigit() else 0


def _parsed(path: Path, parse: Callable[[Any], T]) -> T | None:
    """Return None for a damaged file, and raise `ReadError` for a failing disk.

    Arrow raises the same error for both. So after an error, the file is read into memory and parsed again.
    """
    try:
        with pa.OSFile(os.fsencode(path.absolute())) as source:  # Given a name, Arrow takes a:b for a URL.
            return parse(source)
    except MemoryError:
        raise
    except _FAULTS:
        pass
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise ReadError(error.errno, f"cannot be read: {error.strerror}", str(path)) from error
    try:
        return parse(pa.BufferReader(content))
    except MemoryError:
        raise
    except _FAULTS:
        return None
