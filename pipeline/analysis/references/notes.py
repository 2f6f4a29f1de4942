"""Say what errors and targets are measured against, where that is not a known optimum."""

from collections.abc import Collection, Iterator

import polars as pl

from pipeline.analysis.names import INSTANCE, TARGETS
from pipeline.messages import counted

_NEED_A_REFERENCE = frozenset({"error%", "reference", *TARGETS})
# For each kind of reference but the optimum: the words for it, and the flag of the tasks that have it.
_KINDS = {
    "bound": ("the best bound", pl.col("at most")),
    "listed": ("the listed best-known value", pl.col("best listed")),
    "found": ("the best objective found in the study", pl.col("best found") & ~pl.col("unconfirmed")),
    "unchecked": ("the best unchecked objective", pl.col("unconfirmed")),
}


def reference_kinds(tasks: pl.DataFrame) -> pl.Series:
    """Return the kind of each task's reference, such as "optimum" or "listed", or null if it has none."""
    others = (pl.when(flag).then(pl.lit(kind)) for kind, (_, flag) in _KINDS.items())
    optimum = pl.when(pl.col("reference").is_not_nan()).then(pl.lit("optimum"))
    return tasks.select(pl.coalesce(*others, optimum)).to_series()


def reference_notes(tasks: pl.DataFrame, names: Collection[str] = ("error%",)) -> Iterator[str]:
    """Yield a sentence on each kind of reference that the figures `names` of these tasks rest on."""
    if _NEED_A_REFERENCE.isdisjoint(names):
        return
    for words, flag in _KINDS.values():
        if count := tasks.select(pl.col(INSTANCE).filter(flag).n_unique()).item():
            yield f"On {counted(count, 'instance')} with no known optimum, the reference is {words}."
