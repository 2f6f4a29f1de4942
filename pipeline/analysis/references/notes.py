"""Say what errors and targets are measured against, where that is not a known optimum."""

from collections.abc import Collection, Iterator

import polars as pl

from pipeline.analysis.names import INSTANCE, TARGETS
from pipeline.messages import counted

_NEED_A_REFERENCE = frozenset({"error%", "reference", *TARGETS})
_REFERENCES = {
    "the best bound": pl.col("at most"),
    "the listed best-known value": pl.col("best listed"),
    "the best objective found in the study": pl.col("best found") & ~pl.col("unconfirmed"),
    "the best unchecked objective": pl.col("unconfirmed"),
}


def reference_notes(tasks: pl.DataFrame, names: Collection[str] = ("error%",)) -> Iterator[str]:
    """Yield a sentence on each kind of reference that the figures `names` of these tasks rest on."""
    if _NEED_A_REFERENCE.isdisjoint(names):
        return
    for words, flag in _REFERENCES.items():
        if count := tasks.select(pl.col(INSTANCE).filter(flag).n_unique()).item():
            yield f"On {counted(count, 'instance')} with no known optimum, the reference is {words}."
