"""From the store's Arrow columns to a Polars frame, without holding a large study twice."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.analysis.names import INSTANCE

Stored = dict[str, pa.ChunkedArray]


def to_frame(studies: Sequence[Stored], keep_ids: bool) -> pl.DataFrame:
    """The studies' rows in turn, with `INSTANCE` for `instance_id`. It empties `studies` as it goes."""

    def take(name: str) -> pl.Series:
        parts = [stored.pop(name) for stored in studies]
        return _series(pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type))

    ids = take("instance_id")
    columns = {"instance_id": ids} if keep_ids else {}
    with ThreadPoolExecutor(1) as pool:
        numbering = pool.submit(_numbered, ids.hash())
        del ids
        for name in list(studies[0]):
            pa.default_memory_pool().release_unused()
            columns[name] = take(name).rechunk()
        return pl.DataFrame({**columns, INSTANCE: numbering.result()})


def _series(column: pa.ChunkedArray) -> pl.Series:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.string())
    if _is_constant(column):
        return pl.Series(column[:1]).new_from_index(0, len(column))
    return pl.Series(column)


def _is_constant(column: pa.ChunkedArray) -> bool:
    """Whether that shows without a look at each row."""
    if column.null_count or not pa.types.is_dictionary(column.type):
        return column.null_count == len(column) > 0
    words = [chunk.dictionary for chunk in column.chunks if len(chunk)]
    return bool(words) and len(words[0]) == 1 and all(map(words[0].equals, words))


def _numbered(hashes: pl.Series) -> pl.Series:
    """Of a million instances, two share a hash of 64 bits once in 37 million studies."""
    return pl.Series(np.unique(hashes.to_numpy(), return_inverse=True)[1], dtype=pl.UInt32)
