"""The tasks of one problem family, and the names that figures give to their parts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.analysis.coded import Coded, Groups, as_text, sort_key
from pipeline.analysis.frame import Frame
from pipeline.analysis.grouping import method_keys, pooling

MAX_METHODS = 12  # In one figure.


@dataclass
class Family:
    name: str
    tasks: Frame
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


def families(tasks: Frame) -> list[Family]:
    """Tasks that failed before their family was known belong to none."""
    return [Family(name, part) for name, part in parts(tasks, tasks.coded("problem")) if name is not None]


def parts(tasks: Frame, column: Coded) -> Iterator[tuple[str, Frame]]:
    """Each value of a column with its tasks, in natural order."""
    members = Groups(column.codes, len(column.values)).members()
    if len(members) > 1:
        tasks = tasks.take(np.arange(len(tasks)))  # Else each part would number the whole study's rows anew.
    for code in sorted(range(len(members)), key=lambda code: sort_key(column.values[code])):
        yield column.values[code], tasks if len(members) == 1 else tasks.take(members[code])


def methods(tasks: Frame) -> Coded:
    """Each task's solver, with the settings that tell it from that solver's other tasks.

    Limits count only where one instance was run under several: larger instances often get more time.
    """
    keys = method_keys(tasks, tasks.groups(["solver"]), pooling(["limits"]))
    same = tasks.instances
    for column in map(tasks.coded, ["solver", *keys]):
        same = same.split(column.codes, len(column.values))
    return labels(tasks, "solver", [*keys, *method_keys(tasks, same)])


def labels(tasks: Frame, head: str, keys: Sequence[str]) -> Coded:
    """Each task's value of `head`, followed by those of `keys` that vary under that value."""
    groups, heads = tasks.groups([head, *keys]), tasks.coded(head)
    rows = groups.representatives()
    words = [[as_text(heads[row])] for row in rows]
    under = Groups(heads.codes[rows], len(heads.values))
    for key in keys:
        column = tasks.coded(key)
        codes = column.codes[rows].astype(float)
        for group in np.flatnonzero((under.least(codes) < under.greatest(codes))[under.ids]):
            words[group].append(_setting(key, column[rows[group]], head))
    texts: dict[str, None] = {}
    for text in map(" ".join, words):
        while text in texts:  # The text "1" and the number 1 print alike.
            text += "′"
        texts[text] = None
    return Coded(groups.ids, list(texts))


def _setting(key: str, value: object, head: str) -> str:
    if key in ("source", "folder", "file"):
        return as_text(value)
    if key.endswith(("_code", "_sha256")):
        return f"{key.removeprefix(f'{head}_')}={as_text(value).rpartition('@')[2][:7]}"
    return f"{key.removeprefix(f'{head}.')}={as_text(value) or 'null'}"
