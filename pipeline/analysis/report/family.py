"""The tasks of one problem family, and the names that figures give to their parts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pipeline.analysis.columns import from_values, groups
from pipeline.analysis.keys import method_keys, pooling
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.values import as_text, sort_key, tagged

MAX_METHODS = 12  # In one figure.


@dataclass
class Family:
    name: str
    tasks: pl.DataFrame
    notes: list[str] = field(default_factory=list)  # What its figures leave out.
    _looks: dict[str, int] = field(default_factory=dict)

    def look(self, method: str) -> int:
        """The number of a method's colour and marker, the same in all of the family's figures."""
        return self._looks.setdefault(method, len(self._looks))

    def capped(self, items: list, most: int, what: str) -> list:
        """The first items. The reader is told of the others."""
        if len(items) > most:
            self.notes.append(f"Only {most} of {len(items):,} {what} are drawn; --filter chooses others.")
        return items[:most]


def families(tasks: pl.DataFrame) -> list[Family]:
    """Tasks that failed before their family was known belong to none."""
    return [Family(name, part) for name, part in parts(tasks, tasks["problem"]) if name is not None]


def parts(tasks: pl.DataFrame, column: pl.Series) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each value of a column with its tasks, in natural order."""
    found = groups(column.to_frame(), [column.name])
    for (value,), rows in sorted(found, key=lambda group: sort_key(group.values[0])):
        yield value, tasks if len(found) == 1 else tasks[rows]


def methods(tasks: pl.DataFrame) -> pl.Series:
    """Each task's solver, with the settings that tell it from that solver's other tasks.

    Limits count only where one instance was run under several: larger instances often get more time.
    """
    keys = method_keys(tasks, ["solver"], pooling(["limits"]))
    return labels(tasks, "solver", [*keys, *method_keys(tasks, [INSTANCE, "solver", *keys])])


def labels(tasks: pl.DataFrame, head: str, keys: Sequence[str]) -> pl.Series:
    """Each task's value of `head`, followed by those of `keys` that vary under that value."""
    found, under = groups(tasks, [head, *keys]), defaultdict(set)
    for (first, *values), _ in found:
        for key, value in zip(keys, values, strict=True):
            under[first, key].add(tagged(value))
    texts: dict[str, None] = {}
    places = np.zeros(len(tasks), np.uint32)
    for place, ((first, *values), rows) in enumerate(found):
        pairs = zip(keys, values, strict=True)
        words = (_setting(key, value, head) for key, value in pairs if len(under[first, key]) > 1)
        text = " ".join([as_text(first), *words])
        while text in texts:  # The text "1" and the number 1 print alike.
            text += "′"
        texts[text], places[rows] = None, place
    return from_values(texts, places).alias("label")


def _setting(key: str, value: object, head: str) -> str:
    if key in ("source", "folder", "file"):
        return as_text(value)
    if key.endswith(("_code", "_sha256")):
        return f"{key.removeprefix(f'{head}_')}={as_text(value).rpartition('@')[2][:7]}"
    return f"{key.removeprefix(f'{head}.')}={as_text(value) or 'null'}"
