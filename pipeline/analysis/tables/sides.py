"""Which tasks each column of a layout covers, and by which keys they are divided."""

import polars as pl

from pipeline.analysis.filters import Filter
from pipeline.analysis.frame.columns import distinct
from pipeline.analysis.keys import instance_keys, method_keys
from pipeline.analysis.names import (
    DROPPED,
    INSTANCE,
    PEER_SOLVER,
    is_about_instance,
    is_about_method,
    pooling,
)
from pipeline.analysis.selection import select
from pipeline.analysis.tables.layouts.spec import Column, Layout
from pipeline.analysis.tables.lines import Line, Side, join


class Sides:
    """`keys` are the layout's, with what else differs in the sides asked for so far."""

    def __init__(self, tasks: pl.DataFrame, layout: Layout, is_total: bool) -> None:
        self._tasks = tasks
        self._is_total = is_total
        self._pooled = pooling(layout.pool)
        self._sides: dict[tuple[str, str], Side] = {}
        self._has_methods = not all(column.is_printed or column.is_of_instance for column in layout.columns)
        # Instances are told apart over the whole table, so that the figures of a line are of the same
        # ones; but not by what the columns themselves set side by side.
        filters = [condition.name for column in layout.columns for condition in column.filter]
        self._beside = list(filter(is_about_instance, filters))
        declared = list(dict.fromkeys(key.name for key in layout.rows))
        of_instances = [name for name in declared if not is_about_method(name)]
        found = instance_keys(tasks, of_instances + self._beside, self._pooled)
        cut = next((place for place, name in enumerate(declared) if is_about_method(name)), len(declared))
        self._shared = [*declared[:cut], *found, *declared[cut:]]

    @property
    def keys(self) -> list[str]:
        found = [name for side in self._sides.values() for name in side.keys]
        found.sort(key=lambda name: (is_about_method(name), name == DROPPED, name != "solver"))
        return list(dict.fromkeys(self._shared + found))

    def lines(self) -> list[Line]:
        return join(self._sides.values())

    def of(self, column: Column) -> Side:
        return self._side(
            column.filter, "instance" if column.is_of_instance and self._has_methods else "task"
        )

    def of_peer(self, column: Column) -> Side:
        """A peer is divided only by what differs within it, whatever settings of ours make the lines."""
        return self._side(column.peer, "peer of several" if "solver" in self.of(column).keys else "peer")

    def _side(self, conditions: Filter, role: str) -> Side:
        if (identity := (repr(conditions), role)) in self._sides:
            return self._sides[identity]
        tasks = select(self._tasks, conditions)

        def applies(name: str) -> bool:
            return role == "task" and not (conditions and distinct(tasks[name]) == [None])

        keys = [name for name in self._shared if not is_about_method(name) or applies(name)]
        if self._beside:
            keys += instance_keys(tasks, keys, self._pooled)
        if role != "instance" and self._has_methods:
            keys += self._method_keys(tasks, keys)
        if DROPPED in tasks.columns and self._tasks[DROPPED].count():
            keys += [DROPPED] * (role == "task")  # Settings dropped at different times never share a line.
        if role == "peer of several":
            keys = [PEER_SOLVER if name == "solver" else name for name in keys]
        self._sides[identity] = Side(tasks, tuple(keys), makes_lines=not role.startswith("peer"))
        return self._sides[identity]

    def _method_keys(self, tasks: pl.DataFrame, keys: list[str]) -> list[str]:
        found = method_keys(tasks, keys, self._pooled)
        if not self._is_total:
            return found
        # A setting that goes with the instances, such as each set's own time limit, is pooled with them.
        solver = ["solver"] * ("solver" in found)
        return solver + method_keys(tasks, [*keys, *solver, INSTANCE], self._pooled)
