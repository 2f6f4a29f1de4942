"""The names that figures give to solvers with their settings, and to kinds of instance."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import from_values, groups
from pipeline.analysis.keys import setting_keys
from pipeline.analysis.tables.keycells import abridged
from pipeline.analysis.values import as_text, sort_key, tagged


def parts(tasks: pl.DataFrame, column: pl.Series) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield each value of a column with its tasks, in natural order."""
    found = groups(column.to_frame(), [column.name])
    for (value,), rows in sorted(found, key=lambda group: sort_key(group.values[0])):
        yield value, tasks if len(found) == 1 else tasks[rows]


def methods(tasks: pl.DataFrame) -> pl.Series:
    """Label each task with its solver and with those settings that vary among that solver's tasks."""
    return labels(tasks, "solver", setting_keys(tasks)[1:])


def labels(tasks: pl.DataFrame, head: str, keys: Sequence[str]) -> pl.Series:
    """Label each task with its value of `head`, followed by those `keys` that vary under that value."""
    found, under = groups(tasks, [head, *keys]), defaultdict(set)
    for (first, *values), _ in found:
        for key, value in zip(keys, values, strict=True):
            under[first, key].add(tagged(value))
    briefs = {place: brief_texts([value for _, value in values]) for place, values in under.items()}
    texts: dict[str, None] = {}
    places = np.zeros(len(tasks), np.uint32)
    for place, ((first, *values), rows) in enumerate(found):
        pairs = ((key, value) for key, value in zip(keys, values, strict=True) if len(under[first, key]) > 1)
        words = (_setting(key, briefs[first, key][as_text(value)], head) for key, value in pairs)
        text = " ".join([as_text(first), *words])
        while text in texts:  # The text "1" and the number 1 print alike.
            text += "′"
        texts[text], places[rows] = None, place
    return from_values(texts, places).alias("label")


def brief_texts(values: Collection[Any]) -> dict[str, str]:
    """Map each value's text to a short name for it."""
    texts = {text: text or "null" for text in map(as_text, values)}
    return texts | abridged(texts)


def _setting(key: str, text: str, head: str) -> str:
    if key in ("source", "folder", "file"):
        return text
    if key.endswith(("_code", "_sha256")):
        return f"{key.removeprefix(f'{head}_')}={text.rpartition('@')[2][:7]}"
    return f"{key.removeprefix(f'{head}.')}={text}"
