"""Convert the store's Arrow columns to a Polars frame, without holding a large study twice."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pyarrow as pa

from pipeline.analysis.frame.stored_columns import Stored
from pipeline.analysis.names import INSTANCE

# Above this many rows, freed memory is returned to the system. Below, that costs more time than it is worth.
LARGE_ROWS = 2_000_000


def to_frame(studies: Sequence[Stored], keep_ids: bool) -> pl.DataFrame:
    """Return the rows of all studies, with `INSTANCE` in place of `instance_id`. This empties `studies`."""

    def take(name: str) -> pl.Series:
        parts = [stored.pop(name) for stored in studies]
        return _series(pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type))

    ids = take("instance_id")
    columns = {"instance_id": ids} if keep_ids else {}
    is_large = len(ids) > LARGE_ROWS
    with ThreadPoolExecutor(1) as pool:
        numbering = pool.submit(_numbered, ids.hash())
        del ids
        for name in list(studies[0]):
            if is_large:
                pa.default_memory_pool().release_unused()
            columns[name] = take(name).rechunk()
        return pl.DataFrame({**columns, INSTANCE: numbering.result()})


def _series(column: pa.ChunkedArray) -> pl.Series:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.string())
    if len(column) > 1 and _is_constant(column):
        value = _series(column[:1])
        if value.dtype == pl.Categorical:  # One byte a row will do.
            value = value.cast(pl.String).cast(pl.Categorical(pl.Categories.random(physical=pl.UInt8)))
        return value.new_from_index(0, len(column))
    # Given a stream, Polars neither copies the column first nor imports all of Arrow's functions.
    return pl.DataFrame(pa.Table.from_arrays([column], ["column"]).to_reader()).to_series()


def _is_constant(column: pa.ChunkedArray) -> bool:
    """Whether the column's encoding shows that all its values are equal. No row is read."""
    if column.null_count or not pa.types.is_dictionary(column.type):
        return column.null_count == len(column)
    words = [chunk.dictionary for chunk in column.chunks if len(chunk)]
    return len(words[0]) == 1 and all(map(words[0].equals, words))


def _numbered(hashes: pl.Series) -> pl.Series:
    """Number the distinct hashes from 0, in the order in which they first appear.

    Of a million instances, two share a hash of 64 bits once in 37 million studies.
    """
    starts = hashes.ne_missing(hashes.shift())  # An instance's tasks tend to be stored together.
    runs = hashes.filter(starts).to_frame("hash").with_row_index()
    firsts = runs.select(pl.col("index").first().over("hash")).to_series()
    return ((firsts == runs["index"]).cum_sum() - 1).gather(firsts).gather(starts.cum_sum() - 1)
