"""The figure that a race goes by, read from rows."""

import json
import math
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from pipeline.driver.progress import ANSWERS
from pipeline.messages import suggestion
from solvers import InputError, Sense, Status

# On one instance error% grows with the objective, so a race needs no reference.
_OBJECTIVES = ("error%", "objective")
_COLUMNS = ("time_s", "cpu_s", "peak_mb", "iterations", "gap_pct")
_NO_OBJECTIVE = (Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True)
class RaceMetric:
    name: str  # Lower is better, unless it starts with `max:`.

    def __post_init__(self) -> None:
        known = (*_OBJECTIVES, *_COLUMNS)
        if self._plain not in known and not self._plain.startswith("metrics."):
            hint = suggestion(self._plain, known)
            hint = hint if "did you mean" in hint else f"; give {', '.join(known)} or metrics.NAME"
            raise InputError(f"race: unknown figure {self._plain}{hint}")
        if self._plain in _OBJECTIVES and self._plain != self.name:
            raise InputError(f"race: {self._plain} follows the problem's sense; see sense=max")

    @property
    def _plain(self) -> str:
        return self.name.removeprefix("max:")

    def of(self, rows: pa.RecordBatch | pa.Table) -> list[float | None]:
        """Lower is better. None is a failure or a limit, and NaN an answer that lacks the figure."""
        statuses = rows["status"].to_pylist()
        if self._plain in _OBJECTIVES:
            signs = [-1 if sense == Sense.MAX else 1 for sense in rows["sense"].to_pylist()]
            objectives = rows["objective"].to_pylist()
            values = [
                0.0 if status in _NO_OBJECTIVE else value
                for status, value in zip(statuses, objectives, strict=True)
            ]
        else:
            signs = [1 if self._plain == self.name else -1] * len(statuses)
            if self._plain in _COLUMNS:
                values = rows[self._plain].to_pylist()
            else:
                key = self._plain.removeprefix("metrics.")
                values = [_metric(json.loads(text or "{}"), key) for text in rows["metrics"].to_pylist()]
        return [
            None if status not in ANSWERS else sign * value if isinstance(value, int | float) else math.nan
            for status, sign, value in zip(statuses, signs, values, strict=True)
        ]


def _metric(metrics: Any, key: str) -> Any:
    if not isinstance(metrics, dict):
        return None
    first, _, rest = key.partition(".")
    return metrics[key] if key in metrics else _metric(metrics.get(first), rest)
