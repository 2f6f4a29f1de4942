"""Read a study, also while it runs or when some of its files are damaged."""

import json
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.store.lock import is_running
from pipeline.store.migrations import stored_columns, upgraded
from pipeline.store.schema import FORMAT_VERSION, LOGS, RESULTS, SOLUTIONS, VERSION_KEY
from solvers import InputError

READ_ATTEMPTS = 20


@dataclass(frozen=True)
class Rows:
    """The readable rows of a dataset, and the files that could not be read."""

    table: pa.Table
    damaged: tuple[Path, ...] = ()
    running: bool = False

    @property
    def notes(self) -> list[str]:
        """What a reader must be told about these rows, one line each."""
        notes = [f"{path} is damaged; its rows are left out (run the study again to redo them)"
                 for path in self.damaged]  # fmt: skip
        if self.running:
            notes.append("the study is still running; these are the rows stored so far")
        return notes


def open_study(study: str | os.PathLike[str]) -> Path:
    """The study's folder, given it or its `results` folder."""
    path = Path(study)
    if path.name == "results" and path.is_dir() and not (path / "results").exists():
        path = path.parent
    if not path.exists():
        raise InputError(f"{path}: no such study")
    if not dataset_folder(path, "results").is_dir():
        raise InputError(f"{path} is not a study: it has no results folder")
    return path


def read_results(
    study: str | os.PathLike[str], columns: Sequence[str] | None = None, *, dictionary: Sequence[str] = ()
) -> Rows:
    """The current rows, one a task. Columns named in `dictionary` come dictionary-encoded."""
    return read_dataset(open_study(study), "results", RESULTS, columns, dictionary)


def read_solutions(study: str | os.PathLike[str], columns: Sequence[str] | None = None) -> Rows:
    """Solutions, certificates and traces. Join them to results on task_id, attempt and run_id."""
    return read_dataset(open_study(study), "solutions", SOLUTIONS, columns)


def read_logs(study: str | os.PathLike[str]) -> Rows:
    """What tasks printed. Join it to results on task_id, attempt and run_id."""
    return read_dataset(open_study(study), "logs", LOGS)


def read_runs(study: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The provenance of each run, oldest first."""
    runs = []
    for path in sorted((open_study(study) / "runs").glob("[!.]*.json")):
        try:
            runs.append(json.loads(path.read_text(encoding="utf-8")))
        except ValueError:
            continue  # Provenance is not needed to read the rows.
    return runs


def dataset_folder(study: Path, name: str) -> Path:
    """Where a dataset's files are. A rewrite cut off between its two renames leaves them staged."""
    folder, staged = study / name, staging_folder(study, name)
    return staged if not folder.exists() and staged.is_dir() else folder


def staging_folder(study: Path, name: str) -> Path:
    return study / f".{name}.staged"


def dataset_files(study: Path, name: str) -> list[Path]:
    folder = dataset_folder(study, name)
    names = os.listdir(folder) if folder.is_dir() else []
    return [folder / entry for entry in sorted(names) if entry.endswith(".parquet") and entry[0] not in "._"]


def read_dataset(
    study: Path,
    name: str,
    schema: pa.Schema,
    columns: Sequence[str] | None = None,
    dictionary: Sequence[str] = (),
) -> Rows:
    wanted = list(columns or schema.names)
    for _ in range(READ_ATTEMPTS):
        try:
            files = dataset_files(study, name)
            with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
                parts = list(pool.map(lambda path: read_file(path, wanted, dictionary), files))
        except FileNotFoundError:  # A compaction replaced the files after they were listed.
            continue
        if not set(files) <= set(dataset_files(study, name)):
            continue
        tables = [part for part in parts if part is not None] or [_empty(schema, wanted, dictionary)]
        damaged = tuple(path for path, part in zip(files, parts, strict=True) if part is None)
        return Rows(pa.concat_tables(tables), damaged, is_running(study))
    raise InputError(f"{study / name}: its files keep vanishing while they are read")


def read_file(path: Path, columns: Sequence[str], dictionary: Sequence[str] = ()) -> pa.Table | None:
    """One file's rows, or None if it is damaged."""
    try:
        with pa.OSFile(str(path)) as source:
            metadata = pq.read_metadata(source)
            version = (metadata.metadata or {}).get(VERSION_KEY, b"")
            if not version.isdigit():
                return None
            if int(version) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {int(version)}, and this optsweep reads up to"
                    f" {FORMAT_VERSION}: upgrade optsweep"
                )
            stored = stored_columns(columns, int(version))
            encoded = [name for name in dictionary if name in stored]
            file = pq.ParquetFile(
                source, metadata=metadata, read_dictionary=encoded, page_checksum_verification=True
            )
            table = file.read(stored, use_threads=False)
    except (FileNotFoundError, PermissionError, InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, KeyError, UnicodeError):
        return None
    return upgraded(table, columns, dictionary) if table.column_names == stored else None


def file_version(path: Path) -> int | None:
    table = read_file(path, [])
    return None if table is None else int(table.schema.metadata[VERSION_KEY])


def _empty(schema: pa.Schema, columns: Sequence[str], dictionary: Sequence[str]) -> pa.Table:
    encoded = pa.dictionary(pa.int32(), pa.string())
    fields = [(name, encoded if name in dictionary else schema.field(name).type) for name in columns]
    return pa.Table.from_batches([], pa.schema(fields))
