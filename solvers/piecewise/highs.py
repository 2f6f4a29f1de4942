"""The peer: HiGHS on the dual linear programme, whole or with the forms added in batches.

    maximise  b . u + lower . v - upper . w   subject to   A'u + v - w = 0,  sum(u) = 1,  u, v, w >= 0

It has n + 1 rows, and HiGHS solves it about twice as fast as the primal with a row for each form. The
point x is read from the rows' duals. An oracle's forms can only come in batches.
"""

from collections.abc import Iterator
from itertools import cycle
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np

from solvers._budget import Budget
from solvers._contract import Result
from solvers._highs import HighsProgramme
from solvers._memory import MB
from solvers._options import Count, NonNegative, Positive, checked
from solvers.piecewise import FitProblem, OracleProblem, PiecewiseProblem
from solvers.piecewise._shared.forms import DeviationForms, forms_of, probes
from solvers.piecewise._shared.record import SolveRecord
from solvers.piecewise._simplex.start import find_units

# Presolve and scaling find nothing in a dense matrix that is already scaled, and cost time.
OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
PRIMAL_SIMPLEX: dict[str, Any] = {"solver": "simplex", "simplex_strategy": 4}
DUAL_SIMPLEX: dict[str, Any] = {"solver": "simplex", "simplex_strategy": 1}
INTERIOR_POINT: dict[str, Any] = {"solver": "ipm"}
INTERIOR_POINT_FROM = 80  # Variables.
BYTES_PER_ENTRY = 60
REACH = 1e5  # How far x may move in one attempt, in scaled units.
ATTEMPTS = 6


@checked
def solve(
    problem: PiecewiseProblem | OracleProblem | FitProblem,
    *,
    budget: Budget | None = None,
    batched: bool = False,
    batch: Count = 4,
    algorithm: Literal["auto", "simplex", "ipm"] = "auto",
    tolerance: Positive = 1e-9,
    abs_tolerance: NonNegative = 0.0,
) -> Result:
    """A batch has `batch` times n + 1 forms. `algorithm` applies to the whole programme only."""
    forms = forms_of(problem)
    record = SolveRecord(forms, budget or Budget(), tolerance, abs_tolerance)
    counts = {"iterations": 0, "rounds": 0}
    whole = not batched and (forms.complete or isinstance(forms, DeviationForms))
    if whole and BYTES_PER_ENTRY * problem.m * (problem.n + 4) > record.budget.memory_mb * MB:
        return record.result(0, {"rounds": 0}, "the whole programme would pass the memory limit")
    interior = algorithm == "ipm" or (algorithm == "auto" and problem.n >= INTERIOR_POINT_FROM)
    first = INTERIOR_POINT if whole and interior else PRIMAL_SIMPLEX

    message = ""
    for scaling, options in zip(_scalings(record), cycle([first, first, DUAL_SIMPLEX, INTERIOR_POINT])):
        if whole and isinstance(forms, DeviationForms):
            message = _solve_deviations(record, forms, scaling.origin, algorithm, counts)
        else:
            programme = _DualProgramme(record, scaling, options, counts)
            message = programme.solve_whole() if whole else programme.solve_batched(batch)
    return record.result(counts.pop("iterations"), counts, record.limit() or message)


def warm_up() -> None:
    solve(PiecewiseProblem(np.array([[1.0], [-1.0]]), np.array([1.0, -1.0]), np.zeros(1), np.full(1, 3.0)))


class _Scaling(NamedTuple):
    """The coordinates in which HiGHS sees the problem. `level` and `scale` are the zero and the unit of f."""

    origin: np.ndarray
    level: float
    scale: float
    axes: np.ndarray


def _scalings(record: SolveRecord) -> Iterator[_Scaling]:
    """Yield a scaling for each attempt. While a gap remains, the next one zooms in on the best point."""
    forms = record.forms
    if not forms.complete:
        record.visit((forms.lower + forms.upper) / 2)
    step, widths = 1 + forms.b.size // 256, forms.upper - forms.lower
    unit = np.empty(widths.size)
    find_units(forms.a, np.arange(0, forms.b.size, step), unit)
    heights = forms.b[::step] - forms.a[::step] @ record.origin
    scale = (_typical(heights) or _typical(widths / unit) or 1.0) / 16
    scaling = _Scaling(record.origin, 0.0, scale, np.diag(unit))
    for _ in range(ATTEMPTS):
        if record.limit():
            return
        yield scaling
        if not record.closed:
            record.visit(scaling.origin)
        if record.closed:
            return
        scale = min(100 * record.gap, REACH * scale)
        # Axes that make the forms and the box together orthonormal: a Hilbert matrix needs them.
        sample = forms.a[:: 1 + forms.b.size // (256 + 8 * unit.size)]
        reach = np.clip(widths / scale, 1e-6 * unit, 1e13 * unit)
        factor = np.linalg.qr(np.vstack([sample, np.diag(1 / reach)]), mode="r")
        scaling = _Scaling(record.x, record.objective, scale, np.linalg.inv(factor))


def _typical(values: np.ndarray) -> float:
    """The median size of the values that are not 0, or 0."""
    sizes = np.sort(np.abs(values[values != 0]))
    return float(sizes[(sizes.size - 1) // 2]) if sizes.size else 0.0


class _DualProgramme:
    """The dual programme, for the variables y in x = origin + scale * axes @ y."""

    def __init__(
        self, record: SolveRecord, scaling: _Scaling, options: dict[str, Any], counts: dict[str, int]
    ) -> None:
        self.record, self.forms, self.counts = record, record.forms, counts
        self.origin, self.level, self.scale, self.axes = scaling
        self.rows, self.weights = np.zeros(0, np.int64), np.zeros(0)
        n = self.origin.size
        lengths = np.linalg.norm(self.axes, axis=1)
        normals = np.column_stack([self.axes / lengths[:, None], np.zeros(n)])
        rooms = np.concatenate([self.origin - self.forms.lower, self.forms.upper - self.origin])
        costs = np.minimum(rooms / np.tile(lengths * self.scale, 2), REACH)
        self.model = _empty_model(np.eye(n + 1)[n], record.budget, options)
        _add_dense_columns(self.model, costs, 0.0, np.inf, np.vstack([normals, -normals]))

    def solve_whole(self) -> str:
        x, _, message = self._solve_with(np.arange(self.forms.b.size))
        if x is not None:
            self.record.visit(x)
            self.record.offer_weights(self.rows, self.weights, sharpen=True)
        return message

    def solve_batched(self, batch: int) -> str:
        record, forms = self.record, self.forms
        rows = self._violated(self.origin, -np.inf, batch) if forms.complete else np.arange(forms.b.size)
        while True:
            x, z, message = self._solve_with(rows)
            if x is None or record.limit():
                break
            if forms.complete:
                rows = self._violated(x, z, batch)
            else:
                record.offer_weights(self.rows, self.weights)
                rows = np.setdiff1d([record.visit(point)[0] for point in probes(record.x, x)], self.rows)
            if record.closed or not rows.size:
                break
        if self.weights.size:
            record.offer_weights(self.rows[: self.weights.size], self.weights, sharpen=True)
        return message

    def _violated(self, x: np.ndarray, z: float, batch: int) -> np.ndarray:
        """The most violated form of each block, as in our own simplex."""
        values = self.forms.a @ x
        np.subtract(self.forms.b, values, out=values)
        width = max(1, values.size // (batch * (x.size + 1)))
        end = values.size // width * width
        rows = values[:end].reshape(-1, width).argmax(axis=1) + np.arange(0, end, width)
        if end < values.size:
            rows = np.append(rows, end + values[end:].argmax())
        self.record.offer_point(x, float(values[rows].max()))
        rows = rows[values[rows] > z + self.record.allowed / 8]
        return rows[~np.isin(rows, self.rows)]

    def _solve_with(self, rows: np.ndarray) -> tuple[np.ndarray | None, float, str]:
        """Add these forms and solve. Returns the point and its value, or None and HiGHS's reason."""
        count, d = rows.size, self.origin.size + 1
        a = self.forms.a[rows]
        # A form far below the rest is idle anyway, and HiGHS takes a cost of 1e20 for infinite.
        costs = np.clip((self.level - (self.forms.b[rows] - a @ self.origin)) / self.scale, -1e15, 1e15)
        entries = np.ones((count, d))
        entries[:, :-1] = a @ self.axes
        if not _add_dense_columns(self.model, costs, 0.0, np.inf, entries):
            return None, np.nan, "HiGHS refused the forms: their entries are too far apart in size"
        self.rows = np.concatenate([self.rows, rows])

        columns, duals, message = _run(self.model, self.counts)
        if not duals.size:
            return None, np.nan, message
        self.weights = columns[2 * self.origin.size :]
        step = -duals * self.scale
        x = np.clip(self.origin + self.axes @ step[:-1], self.forms.lower, self.forms.upper)
        return x, self.level + step[-1], message


def _solve_deviations(
    record: SolveRecord, forms: DeviationForms, origin: np.ndarray, algorithm: str, counts: dict[str, int]
) -> str:
    """An l1 fit's own dual: maximise e . u subject to W'u = 0 and -1 <= u <= 1."""
    residuals = forms.residuals - forms.basis @ origin
    scale = max(_typical(residuals), 1e-12 * np.abs(residuals).max()) or 1.0
    options = DUAL_SIMPLEX if algorithm == "simplex" else INTERIOR_POINT
    model = _empty_model(np.zeros(origin.size), record.budget, options)
    _add_dense_columns(model, -residuals / scale, -1.0, 1.0, forms.basis)
    multipliers, duals, message = _run(model, counts)
    if duals.size:
        record.visit(origin - scale * duals)
        record.offer_weights(np.array([forms.add(np.clip(multipliers, -1, 1))]), np.ones(1))
    return message


def _run(model: HighsProgramme, counts: dict[str, int]) -> tuple[np.ndarray, np.ndarray, str]:
    """Solve, and return the columns' values and the rows' duals, which are empty if there are none.

    They are taken even where HiGHS reports a failure, since the record computes for itself what they prove.
    """
    outcome = model.solve()
    counts["iterations"] += outcome.iterations
    counts["rounds"] += 1
    if outcome.x is not None and outcome.row_duals is not None:
        return outcome.x, outcome.row_duals, outcome.message
    found = model.highs.getSolution()
    columns, duals = np.array(found.col_value), np.array(found.row_dual)
    if found.value_valid and found.dual_valid and np.isfinite(columns.sum() + duals.sum()):
        return columns, duals, outcome.message
    return np.zeros(0), np.zeros(0), outcome.message


def _empty_model(sides: np.ndarray, budget: Budget, options: dict[str, Any]) -> HighsProgramme:
    return HighsProgramme(
        np.zeros(0), np.zeros((sides.size, 0)), sides, sides, budget=budget, options=OPTIONS | options
    )


def _add_dense_columns(
    model: HighsProgramme, costs: np.ndarray, low: float, high: float, entries: np.ndarray
) -> bool:
    """Each row of `entries` is a column. Going through scipy.sparse would add a third to the peer's time."""
    count, height = entries.shape
    starts, places = (
        np.arange(count, dtype=np.int32) * height,
        np.tile(np.arange(height, dtype=np.int32), count),
    )
    limits = np.full(count, low), np.full(count, high)
    status = model.highs.addCols(count, costs, *limits, entries.size, starts, places, entries.ravel())
    return status != highspy.HighsStatus.kError
