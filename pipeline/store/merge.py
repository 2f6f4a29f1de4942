"""Copy one study's rows and run records into another, a file at a time. `repair` then drops duplicates."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.store.expected_rows import Record
from pipeline.store.files import add_file
from pipeline.store.key_hashes import among, file_hashes, key_hashes
from pipeline.store.parts import dataset_files, intact_files, read_file
from pipeline.store.read import READ_ATTEMPTS, files_keep_changing, read_runs
from pipeline.store.runs import save_json
from pipeline.store.schema import ATTEMPT_KEY, SCHEMAS


class Merger:
    """Copies studies into `out`. The caller holds the lock of `out`, and has repaired it."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._records = {run["run_id"]: run for run in read_runs(out)}
        self._known = {name: np.sort(file_hashes(intact_files(out, name), ATTEMPT_KEY)) for name in SCHEMAS}

    def take(self, study: Path) -> set[Path]:
        """Copy what `out` lacks, and return the files that cannot be read."""
        study, runs = study.resolve(), read_runs(study)
        for _ in range(READ_ATTEMPTS):
            try:
                unread = self._take_rows(study)
                break
            except FileNotFoundError:  # The study is running, and has just compacted its files.
                continue
        else:
            raise files_keep_changing(study)
        for run in runs:  # Records come last, so that a shard never looks merged before its rows are.
            self._take_record(study, run)
        return unread

    def _take_rows(self, study: Path) -> set[Path]:
        """Results are listed first and copied last, so that no row comes without its solution."""
        files = {name: dataset_files(study, name) for name in SCHEMAS}
        unread: set[Path] = set()
        for name in reversed(SCHEMAS):
            for rows in self._new_rows(name, files[name], unread):
                add_file(self._out, self._out / name, self._rebased(study, rows))
        return unread

    def _new_rows(self, name: str, files: list[Path], unread: set[Path]) -> Iterator[pa.Table]:
        for path in files:
            keys = read_file(path, ATTEMPT_KEY)
            if (
                keys is not None
                and not (new := ~among(key_hashes(keys, ATTEMPT_KEY), self._known[name])).any()
            ):
                continue
            if keys is None or (rows := read_file(path, SCHEMAS[name].names)) is None:
                unread.add(path)
            else:
                yield rows.cast(SCHEMAS[name]).filter(new)

    def _take_record(self, study: Path, run: Record) -> None:
        name, kept = run["run_id"], self._records.get(run["run_id"], {})
        moved: dict[str, Any] = {
            key: {self._place(study, place): value for place, value in run[key].items()}
            for key in ("files", "twins")
            if key in run
        }
        # A record gets its counts when its run ends. Until then a later merge may bring a newer copy.
        if "counts" not in kept and name == os.path.basename(name):
            self._records[name] = {**run, **moved}
            save_json(self._out, self._out / "runs" / f"{name}.json", self._records[name])

    def _rebased(self, study: Path, rows: pa.Table) -> pa.Table:
        if "file" not in rows.column_names or rows["file"].null_count == rows.num_rows:
            return rows
        places = pc.dictionary_encode(rows["file"].combine_chunks())
        moved = pa.array([self._place(study, place) for place in places.dictionary.to_pylist()])
        return rows.set_column(rows.column_names.index("file"), "file", moved.take(places.indices))

    def _place(self, study: Path, from_study: str) -> str:
        return os.path.relpath(study / from_study, self._out.resolve())
