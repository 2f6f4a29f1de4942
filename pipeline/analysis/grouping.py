"""The lines of a table, and the tasks behind each cell.

A side is the tasks that some columns share. Each side is divided by the layout's keys and by whatever
else differs within it; the lines are the natural join of the sides on those keys.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

from pipeline.analysis.coded import Groups
from pipeline.analysis.frame import Frame
from pipeline.analysis.names import PEER_SOLVER

# A key's value on a line, beside whether it is a boolean, since True == 1.
Tagged = tuple[bool, Any]
Line = dict[str, Tagged]

_POOLED_WITH = {
    "instance": ("source", "file", "file_sha256"),
    "source": ("file", "file_sha256"),
    "file": ("source", "file_sha256"),
    "generator": ("generator.*", "generator_code"),
    "generator_params": ("generator.*",),
    "solver": ("solver.*", "solver_code"),
    "solver_params": ("solver.*",),
    "limits": ("limits.*",),
}


@dataclass(frozen=True)
class Side:
    tasks: Frame
    keys: tuple[str, ...]
    makes_lines: bool = True

    @property
    def columns(self) -> list[str]:
        return ["solver" if key == PEER_SOLVER else key for key in self.keys]

    @cached_property
    def groups(self) -> Groups:
        return self.tasks.groups(self.columns)

    @cached_property
    def group_of(self) -> dict[tuple[Tagged, ...], int]:
        rows = self.groups.representatives()
        columns = []
        for coded in map(self.tasks.coded, self.columns):
            tagged = [(isinstance(value, bool), value) for value in coded.values]
            columns.append([tagged[code] for code in coded.codes[rows].tolist()])
        combinations = zip(*columns, strict=True) if columns else [()] * len(rows)
        return {values: group for group, values in enumerate(combinations)}

    def find(self, line: Line) -> int | None:
        """The group that a line shows, if there is one."""
        try:
            return self.group_of[tuple(line[key] for key in self.keys)]
        except KeyError:
            return None


def pooling(patterns: Iterable[str]) -> Callable[[str], bool]:
    """The test of whether a name may differ within a line."""
    patterns = [item for name in patterns for item in (name, *_POOLED_WITH.get(name, ()))]
    return lambda name: any(fnmatchcase(name, pattern) for pattern in patterns)


def instance_keys(tasks: Frame, keys: Sequence[str], pooled: Callable[[str], bool]) -> list[str]:
    """What must join `keys` so that the instances of a group differ in their seed alone."""
    # A file counts by its content, however its path was spelled.
    settings = [
        name for name in tasks.setting_names("generator") if name not in ("generator.path", "generator.seed")
    ]
    files = any(tasks.coded("file_sha256").values)
    found = _differing(tasks, tasks.groups(keys), [["generator"], ["source"] * files, settings], pooled)
    if files and _differing(tasks, tasks.groups([*keys, *found]), [["file_sha256"]], pooled):
        found += _differing(tasks, tasks.groups([*keys, *found]), [["file"], ["file_sha256"]], pooled)
    return found + _differing(tasks, tasks.groups([*keys, *found]), [["generator_code"]], pooled)


def method_keys(
    tasks: Frame, groups: Groups, pooled: Callable[[str], bool] = lambda name: False
) -> list[str]:
    """What must divide `groups` so that each has one solver with one choice of settings, limits and code."""
    settings = [*tasks.setting_names("solver"), *tasks.setting_names("limits")]
    return _differing(tasks, groups, [["solver"], settings, ["solver_code"]], pooled)


def _differing(
    tasks: Frame, groups: Groups, stages: list[list[str]], pooled: Callable[[str], bool]
) -> list[str]:
    """The names that differ within a group, once it is divided by those found in earlier stages."""
    found: list[str] = []
    for names in stages:
        before = groups
        for name in names:
            if pooled(name) or len((column := tasks.coded(name)).values) < 2:
                continue
            if before.split(column.codes, len(column.values)).count > before.count:
                found.append(name)
                groups = groups.split(column.codes, len(column.values))
    return found


def join(sides: Iterable[Side]) -> list[Line]:
    """The sides' groups as lines: a group joins each line that agrees on the keys that both have."""
    lines: list[Line] = []
    for side in sorted(sides, key=lambda side: (not side.makes_lines, -len(side.keys))):
        entries = [dict(zip(side.keys, values, strict=True)) for values in side.group_of]
        indexes: dict[tuple[str, ...], dict[tuple[Tagged, ...], list[int]]] = {}
        joined, used = [], set()
        for line in lines:
            shared = tuple(key for key in side.keys if key in line)
            if shared not in indexes:
                indexes[shared] = defaultdict(list)
                for group, entry in enumerate(entries):
                    indexes[shared][tuple(entry[key] for key in shared)].append(group)
            matches = indexes[shared].get(tuple(line[key] for key in shared), [])
            used.update(matches)
            joined += [line | entries[group] for group in matches] or [line]
        lines = joined + [
            entry for group, entry in enumerate(entries) if side.makes_lines and group not in used
        ]
    return lines
