"""Divide a plan's instances among shards in turn, in an order that depends on the plan alone."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.planning.expand import TaskBlock
from pipeline.planning.grid import Dimension, Grid
from pipeline.planning.survey import Survey, is_small
from pipeline.tasks import Source, content_hash

# A source's key, and a file's hash and path. The path only orders files that are otherwise equal.
_Key = tuple[str, str, str]


class Shard:
    def __init__(self, survey: Survey, index: int, count: int) -> None:
        self._survey, self._index, self._count = survey, index, count
        parts: dict[_Key, list[Sequence[int]]] = defaultdict(list)
        tasks: Counter[_Key] = Counter()
        listed = list(_instances(survey))
        for block, weight in listed:
            parts[_key(block.source)].append(block.seeds)
            tasks[_key(block.source)] += len(block) * weight
        self._seeds = {key: _union(seeds) for key, seeds in parts.items()}
        # Instances with equally many tasks are neighbours, so that the tasks are divided evenly as well.
        self._first: dict[_Key, int] = {}
        position = 0
        for key in sorted(tasks, key=lambda key: (tasks[key] / len(self._seeds[key]), key)):
            self._first[key] = position
            position += len(self._seeds[key])
        own = sum(len(part) * weight for block, weight in listed for part in self.blocks([block]))
        # An estimate for the instances that are too many to list.
        self.task_count = own + math.ceil(max(0, survey.task_count - tasks.total()) / count)

    def blocks(self, blocks: Iterable[TaskBlock]) -> Iterator[TaskBlock]:
        for block in blocks:
            if seeds := self._own(_key(block.source), block.seeds):
                yield replace(block, seeds=seeds)

    def record(self) -> dict[str, Any]:
        """The shard's entry in the run's record. All shards of one plan have the same hash under `plan`."""
        codes = [code.name for named in self._survey.expander.codes.values() for code in named.values()]
        instances = [f"{key[:2]} {_text(seeds)}" for key, seeds in self._seeds.items()]
        settings = [text for grid in self._survey.plan.grids for text in _settings(grid)]
        whole = self._survey.expander.normaliser.environment.mask.text(
            "\n".join(sorted([*codes, *instances, *settings]))
        )
        return {"index": self._index, "count": self._count, "plan": content_hash(whole)}

    def _own(self, key: _Key, seeds: Sequence[int]) -> Sequence[int]:
        everyone, count = self._seeds.get(key), self._count
        if everyone is None:  # There are too many sources to list, so a hash divides them evenly enough.
            return [seed for seed in seeds if (int(content_hash(key[0]), 16) + seed) % count == self._index]
        own = everyone[(self._index - self._first[key]) % count :: count]
        if len(seeds) == len(everyone) and (seeds == everyone or sorted(seeds) == list(everyone)):
            return own
        if isinstance(own, range):
            return [seed for seed in seeds if seed in own]
        return np.intersect1d(seeds, own).tolist() if own else []


def _key(source: Source) -> _Key:
    return (source.key, source.file.sha256, source.file.from_study) if source.file else (source.key, "", "")


def _instances(survey: Survey) -> Iterator[tuple[TaskBlock, int]]:
    """Task blocks that cover the plan's instances, unless there are too many instances to list.

    Each comes with the number of blocks that it represents, which differ only in the solver's settings.
    """
    for grid, blocks in zip(survey.plan.grids, survey.seen, strict=True):
        if is_small(grid):
            yield from ((block, 1) for block in blocks)
            continue
        for template in grid.templates:
            walk = Grid([replace(template, inner=_first_values(template.inner))], grid.outer, grid.seeds)
            if is_small(walk):
                weight = Grid([template], (), None).point_count
                yield from ((block, weight) for block in survey.expander.blocks(walk.points()))


def _first_values(dimensions: Sequence[Dimension]) -> tuple[Dimension, ...]:
    return tuple(tuple(axis.at(0) for axis in dimension) for dimension in dimensions)


def _union(parts: list[Sequence[int]]) -> Sequence[int]:
    """The sorted union of the parts, as a range if it is one."""
    first = parts[0]
    if isinstance(first, range) and all(part == first for part in parts):
        return first if first.step > 0 else first[::-1]
    seeds = sorted({seed for part in parts for seed in part})
    even = range(seeds[0], seeds[-1] + 1, seeds[1] - seeds[0] if len(seeds) > 1 else 1)
    return even if len(even) == len(seeds) and list(even) == seeds else seeds


def _text(values: Sequence[Any]) -> str:
    """A text for the values that does not depend on their order."""
    if all(type(value) is int for value in (values[:1] if isinstance(values, range) else values)):
        ordered = _union([values])
        return f"{ordered[0]}..{ordered[-1]} ({len(ordered)})" if isinstance(ordered, range) else str(ordered)
    return str(sorted(map(repr, values)))


def _settings(grid: Grid) -> Iterator[str]:
    for template in grid.templates:
        axes = [axis for dimension in (*grid.outer, *template.inner) for axis in dimension]
        swept = sorted(f"{axis.key} {_text(axis.values)}" for axis in axes if axis.key != "generator.path")
        fixed = json.dumps([template.config.get(key) for key in ("solver", "limits")], default=str)
        yield f"{template.generator} {template.solver} {fixed} {swept} {template.repetitions}"
