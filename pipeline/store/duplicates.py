"""Which rows count, where a copied folder or a second driver has left several for one task.

1. A row that is in `history/` too, and whose code or file the last run found superseded, does not count.
2. Of the rows of one task, an answer beats a failure, then a later attempt an earlier, then the later run.
3. Of the versions of the code for one setting, instance and repetition, that of the later run counts.

The order of the files decides nothing. Each step first shows from hashes or dictionaries that it has nothing
to do, as is usual, and otherwise looks closely only at the rows in question.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.store.key_hashes import among, file_hashes, repeated
from pipeline.store.parts import in_parallel, read_sound, sound_files
from pipeline.store.schema import ANSWERS, ATTEMPT_KEY

_CODES = ("solver_code", "generator_code")
_SLOT = ("setting_id", "seed", "repetition")
# The columns that tell versions of a task apart, each with the values that no current row has any more.
VERSION_COLUMNS = (*_CODES, "file_sha256", "packages")
Superseded = Mapping[str, Sequence[str]]


class Duplicates:
    """`counts` tells of each row of a dataset's files, in order, whether it counts."""

    def __init__(self, study: Path, name: str, files: Sequence[Path], superseded: Superseded) -> None:
        self._files = files
        # Tasks that have two answers which differ, and settings that have two versions.
        self.disputed: list[str] = []
        self.other_versions = 0
        suspects = repeated(file_hashes(files, ["task_id"]))
        self.counts = np.ones(len(suspects), bool)
        if name != "results":
            if suspects.any():
                self._drop_copies(suspects)
            return
        self._drop_superseded(study, superseded)
        if (suspects & self.counts).any():
            self._drop_outranked(suspects)
        if self._has_versions():
            self._drop_earlier_versions(repeated(file_hashes(files, _SLOT)))

    def by_file(self, sizes: Sequence[int]) -> list[np.ndarray]:
        return np.split(self.counts, np.cumsum(sizes))[:-1]

    def _drop_copies(self, suspects: np.ndarray) -> None:
        rows, leaders = _ranked(self._rows(suspects, ATTEMPT_KEY), ATTEMPT_KEY, [])
        self._drop(rows, leaders != np.arange(len(leaders)))

    def _drop_superseded(self, study: Path, superseded: Superseded) -> None:
        columns = [name for name in VERSION_COLUMNS if superseded.get(name)]
        if not columns or not any(words & set(superseded[name]) for name, words in self._words(columns)):
            return
        import pyarrow.compute as pc

        outdated = np.zeros(len(self.counts), bool)
        for name in columns:
            values = pa.chunked_array(
                itertools.chain(*(t[name].chunks for t in self._tables([name], [name])))
            )
            outdated |= pc.is_in(values, pa.array(superseded[name], pa.string())).to_numpy()
        history = sound_files(study, "history")
        archived = among(file_hashes(self._files, ATTEMPT_KEY), np.sort(file_hashes(history, ATTEMPT_KEY)))
        self.counts &= ~(outdated & archived)

    def _drop_outranked(self, suspects: np.ndarray) -> None:
        import pyarrow.compute as pc

        rows = self._rows(suspects, [*ATTEMPT_KEY, "status", "objective", "finished_at", "instance_id"])
        rows = rows.filter(rows["task_id"].is_valid())  # Rows with no id are not known to be one task.
        if not rows.num_rows:
            return
        rows = rows.append_column("is_answer", pc.is_in(rows["status"], pa.array(map(str, ANSWERS))))
        order = ["is_answer", "attempt", "run_id", "finished_at", "instance_id"]
        rows, leaders = _ranked(rows, ["task_id"], order)
        self._drop(rows, leaders != np.arange(len(leaders)))
        objective = rows["objective"].to_numpy()
        agrees = np.isclose(objective, objective[leaders], rtol=1e-9, atol=0, equal_nan=True)
        disputed = rows["is_answer"].to_numpy() & ~(agrees & _as_leader(rows, leaders, ["status"]))
        self.disputed = rows["task_id"].filter(disputed).unique().to_pylist()

    def _has_versions(self) -> bool:
        return any(
            len({code.rpartition("@")[0] for code in codes}) < len(codes) for _, codes in self._words(_CODES)
        )

    def _drop_earlier_versions(self, suspects: np.ndarray) -> None:
        if not (suspects & self.counts).any():
            return
        key = [*_SLOT, "file_sha256", "solver", "generator"]
        rows, leaders = _ranked(self._rows(suspects, [*key, *_CODES, "run_id"]), key, ["run_id", *_CODES])
        earlier = ~_as_leader(rows, leaders, _CODES) & ~_as_leader(rows, leaders, ["run_id"])
        self._drop(rows, earlier)
        self.other_versions = int(earlier.sum())

    def _drop(self, rows: pa.Table, which: np.ndarray) -> None:
        self.counts[rows["position"].to_numpy()[which]] = False

    def _rows(self, suspects: np.ndarray, columns: Sequence[str]) -> pa.Table:
        """Those of the suspects that still count, with their positions."""
        chosen, parts, start = suspects & self.counts, [], 0
        for path in self._files:
            table = read_sound(path, columns)
            parts.append(table.filter(chosen[start : start + table.num_rows]))
            start += table.num_rows
        return pa.concat_tables(parts).append_column("position", pa.array(np.flatnonzero(chosen)))

    def _tables(self, columns: Sequence[str], dictionary: Sequence[str]) -> list[pa.Table]:
        return in_parallel(lambda path: read_sound(path, columns, dictionary), self._files)

    def _words(self, columns: Sequence[str]) -> Iterator[tuple[str, set[str]]]:
        """The distinct values of each column."""

        def read(path: Path) -> list[list[str]]:
            table = read_sound(path, columns, columns, skim=True)
            return [
                [word for part in c.chunks for word in part.dictionary.to_pylist()] for c in table.columns
            ]

        found = in_parallel(read, self._files)
        for place, name in enumerate(columns):
            yield name, {word for words in found for word in words[place]}


def _ranked(rows: pa.Table, key: Sequence[str], order: Sequence[str]) -> tuple[pa.Table, np.ndarray]:
    """The rows sorted, and for each the place of the greatest by `order` among those with its key."""
    rows = rows.sort_by([(name, "descending") for name in (*key, *order)])
    places = np.arange(rows.num_rows)
    follows = _as_leader(rows, np.maximum(places - 1, 0), key)
    return rows, np.maximum.accumulate(np.where(follows, 0, places))


def _as_leader(rows: pa.Table, leaders: np.ndarray, columns: Sequence[str]) -> np.ndarray:
    """Whether each row agrees in the columns with the row at the place given for it."""
    agrees = np.ones(rows.num_rows, bool)
    for name in columns:
        codes = rows[name].dictionary_encode(null_encoding="encode").combine_chunks().indices.to_numpy()
        agrees &= codes == codes[leaders]
    return agrees
