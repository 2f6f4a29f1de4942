"""When a limit is raised, copy the rows that were proved well inside the old limit."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.planning.expand import TaskBlock
from pipeline.store.arrays import to_array
from pipeline.store.parts import dataset_files, read_file
from pipeline.store.row_index import STATUSES, RowIndex
from pipeline.store.schema import LOGS, SOLUTIONS
from pipeline.tasks import Limits, setting_id, task_id
from solvers import Status

# A solver that used less than this share of a limit is assumed not to have been affected by it.
WELL_INSIDE = 0.5
_PROVED = [STATUSES.index(Status.OPTIMAL), STATUSES.index(Status.INFEASIBLE)]
_MEASURES = {"time_s": "time_s", "memory_mb": "peak_mb"}
_KEY = ["task_id", "attempt", "run_id"]


class Reuse:
    def __init__(self, row_index: RowIndex) -> None:
        self._row_index = row_index
        self._limits: dict[str, Limits] = {}
        self._taken: dict[tuple[int, str], TaskBlock] = {}  # By the row and the new task's method.

    def __len__(self) -> int:
        return len(self._taken)

    @property
    def rows(self) -> np.ndarray:
        return np.array([row for row, _ in self._taken], dtype=np.int64)

    def lower(self, groups: list[int], limits: Limits) -> list[int]:
        """The groups that had the same number of threads, and no limit above these limits."""
        new = limits.budget()
        olds = ((number, self._limits_of(number).budget()) for number in groups)
        return [
            number
            for number, old in olds
            if old.threads == new.threads and old.time_s <= new.time_s and old.memory_mb <= new.memory_mb
        ]

    def take(self, candidates: np.ndarray, stored: np.ndarray, block: TaskBlock) -> np.ndarray:
        """Choose at most one candidate for each task of the cell's one method that is not `stored`."""
        row_index, (method,) = self._row_index, block.methods
        rows = candidates[np.isin(row_index.status[candidates], _PROVED)]
        done = set(zip(row_index.seed[stored].tolist(), row_index.repetition[stored].tolist(), strict=True))
        measures = zip(*(row_index.values(column, rows) for column in _MEASURES.values()), strict=True)
        chosen = []
        for row, used in zip(rows.tolist(), measures, strict=True):
            task, old = (
                (row_index.seed[row], row_index.repetition[row]),
                self._limits_of(row_index.group[row]),
            )
            if task not in done and _is_well_inside(used, old, method.limits):
                done.add(task)
                chosen.append(row)
                self._taken[row, method.key] = block
        return np.array(chosen, dtype=np.int64)

    def batches(self, run_id: str, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        """The new rows with their solutions and logs. Read them before the index is committed."""
        if not self._taken:
            return
        old = self._with_companions(self._row_index.table(self.rows))
        blocks = list(self._taken.values())
        methods = [block.methods[0] for block in blocks]
        names = ("instance_id", "repetition", "task_id", "reused_from")
        instances, repetitions, tasks, origins = (old[name].to_pylist() for name in names)
        new: dict[str, list[Any]] = {
            "task_id": list(map(task_id, instances, methods, repetitions)),
            "attempt": [1] * len(blocks),
            "run_id": [run_id] * len(blocks),
            "limits": [method.limits_json for method in methods],
            "setting_id": [setting_id(block.source, block.methods[0]) for block in blocks],
            "reused_from": [origin or task for origin, task in zip(origins, tasks, strict=True)],
        }
        columns = {name: old[name] for name in old.column_names}
        columns |= {name: to_array(values, schema.field(name).type) for name, values in new.items()}
        arrays = [columns.get(field.name, pa.nulls(len(blocks), field.type)) for field in schema]
        yield from pa.Table.from_arrays(arrays, schema=schema).to_batches()

    def _with_companions(self, rows: pa.Table) -> pa.Table:
        import pyarrow.compute as pc

        keys = list(zip(*rows.select(_KEY).to_pydict().values(), strict=True))
        for dataset, schema in (("solutions", SOLUTIONS), ("logs", LOGS)):
            parts = [schema.empty_table()]
            for path in dataset_files(self._row_index.study, dataset):
                if table := read_file(path, schema.names):
                    parts.append(table.filter(pc.is_in(table["task_id"], rows["task_id"])).cast(schema))
            found = pa.concat_tables(parts)
            places = {
                key: place
                for place, key in enumerate(zip(*found.select(_KEY).to_pydict().values(), strict=True))
            }
            found = found.take(pa.array([places.get(key) for key in keys], pa.int64())).drop_columns(_KEY)
            for field, column in zip(found.schema, found.columns, strict=True):
                rows = rows.append_column(field, column)
        return rows

    def _limits_of(self, group: int) -> Limits:
        text = self._row_index.groups[group].limits
        if text not in self._limits:
            self._limits[text] = Limits(**json.loads(text))
        return self._limits[text]


def _is_well_inside(used: tuple[float | None, ...], old: Limits, new: Limits) -> bool:
    raised = [
        (getattr(old, name), amount)
        for name, amount in zip(_MEASURES, used, strict=True)
        if getattr(old, name) != getattr(new, name)
    ]
    return all(amount is not None and amount <= WELL_INSIDE * limit for limit, amount in raised)
