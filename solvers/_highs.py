"""A thin adapter to HiGHS for the *peers*: the reference solvers that our own methods are compared with.

    minimise or maximise  cost . x + offset
    subject to            row_lower <= matrix @ x <= row_upper,  lower <= x <= upper

HiGHS's tolerances are absolute, so the objective is scaled here and every figure is scaled back. HiGHS may
overlook costs that are tiny beside the largest, so a bound far below the largest cost is lowered for safety.
Rows and variables are passed as they are: making them about 1 in size is the caller's job.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers._budget import Budget, finite
from solvers._contract import Sense, Status
from solvers._granularity import granularity

_State = highspy.HighsModelStatus
_LIMITS = (_State.kTimeLimit, _State.kIterationLimit, _State.kSolutionLimit, _State.kInterrupt)

# HiGHS tells apart whole costs up to this size. Others are scaled to have their largest near 2^16.
LARGEST_WHOLE, SCALED_BITS = 2**20, 16
# A bound that is this many times below the largest cost may be wrong by BLUR, in scaled units.
WIDEST_RANGE, UNSEEN_COST = 1e3, 1e-4
# HiGHS fails on costs below this share of the largest, so they count as 0.
NEGLIGIBLE = 1e-13
BEYOND_RANGE = "the range of the data is beyond what HiGHS's tolerances can prove"


@dataclass(frozen=True)
class HighsOutcome:
    """One run, in the caller's units.

    `x` is a feasible point or None. `bound` is a MILP's dual bound or a solved LP's optimum. The duals are
    those of a solved LP, with ``column_duals = cost - matrix.T @ row_duals``. Counts are of this run alone.
    """

    status: Status
    message: str
    x: np.ndarray | None
    objective: float | None
    bound: float | None
    row_duals: np.ndarray | None
    column_duals: np.ndarray | None
    iterations: int
    nodes: int


class HighsProgramme:
    """A programme held in HiGHS. `solve` after `add_rows` starts from the last basis.

    `matrix` is dense, scipy-sparse or None for no rows. Bounds and `integer` are arrays or scalars.
    A MILP stops at the relative `gap` or at `abs_gap`, and `options` are HiGHS's own. The attribute `highs`
    is the `highspy.Highs` object, whose objective is the caller's times the attribute `scale`.
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any = None,
        row_lower: ArrayLike = -math.inf,
        row_upper: ArrayLike = math.inf,
        *,
        budget: Budget,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
        sense: Sense = Sense.MIN,
        offset: float = 0.0,
        gap: float = 1e-9,
        abs_gap: float = 0.0,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        cost = np.asarray(cost, dtype=np.float64)
        integrality = _filled(integer, cost.size, np.int32)
        self._cost, self._offset, self._abs_gap = cost, offset, abs_gap
        self._sign = 1.0 if sense == Sense.MIN else -1.0
        self.highs: Any = highspy.Highs()
        self._budget, self._is_mip = budget, bool(integrality.any())
        defaults = {"output_flag": False, "threads": budget.threads, "mip_rel_gap": gap}
        for name, value in {**defaults, **(options or {})}.items():
            _require(self.highs.setOptionValue(name, value), f"the option {name}={value!r}")

        rows = _by_rows((0, cost.size) if matrix is None else matrix)
        count = rows.shape[0]
        direction = highspy.ObjSense.kMinimize if sense == Sense.MIN else highspy.ObjSense.kMaximize
        status = self.highs.passModel(
            *(cost.size, count, rows.nnz, int(highspy.MatrixFormat.kRowwise), int(direction)),
            *(0.0, np.zeros(cost.size), _filled(lower, cost.size), _filled(upper, cost.size)),
            *(_filled(row_lower, count), _filled(row_upper, count), *_triplet(rows), integrality),
        )
        _require(status, "the model")
        self.cap_costs(math.inf)

    def cap_costs(self, most: float) -> None:
        """Cap the costs at `most`, so that HiGHS tells the small ones apart. A lower bound stays valid."""
        cost = np.minimum(self._cost, most)
        self.largest_cost = float(np.abs(cost).max(initial=0.0))
        self.scale, scaled, self._unseen_cost = _scaled(cost, self.largest_cost)
        columns = np.arange(cost.size, dtype=np.int32)
        _require(self.highs.changeColsCost(cost.size, columns, scaled), "the costs")
        self.highs.changeObjectiveOffset(self._offset * self.scale)
        self.highs.setOptionValue("mip_abs_gap", self._abs_gap * self.scale)

    def add_rows(self, matrix: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        """Append rows. The matrix may leave out the last columns."""
        rows = _by_rows(matrix)
        count = rows.shape[0]
        sides = _filled(lower, count), _filled(upper, count)
        _require(self.highs.addRows(count, *sides, rows.nnz, *_triplet(rows)), "the new rows")

    def solve(self) -> HighsOutcome:
        """Run for what is left of the budget."""
        # An LP's limit is held against a clock that adds up over runs; a MILP's clock starts anew.
        spent = 0.0 if self._is_mip else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", spent + self._budget.remaining())
        if self.highs.run() == highspy.HighsStatus.kError and self.highs.getModelStatus() == _State.kNotset:
            # The thread pool outlives a model, and HiGHS refuses to run with another number of threads.
            highspy.Highs.resetGlobalScheduler(True)
            self.highs.run()
        return self._outcome()

    def _outcome(self) -> HighsOutcome:
        state, info, solution = self.highs.getModelStatus(), self.highs.getInfo(), self.highs.getSolution()
        solved = state == _State.kOptimal
        has_point = solved or (state in _LIMITS and info.primal_solution_status == 2)  # 2: feasible
        has_duals = solved and not self._is_mip and solution.dual_valid
        objective = info.objective_function_value / self.scale if has_point else None
        bound = objective if solved else None
        if self._is_mip and (solved or state in _LIMITS) and info.valid:
            bound = finite(info.mip_dual_bound / self.scale)
        if bound is not None and WIDEST_RANGE * abs(bound - self._offset) < self.largest_cost:
            bound -= self._sign * self._unseen_cost
        counts = info.simplex_iteration_count, info.ipm_iteration_count, info.crossover_iteration_count
        return HighsOutcome(
            status=_status(state, has_point),
            message="" if solved else f"HiGHS: {self.highs.modelStatusToString(state).lower()}",
            x=np.array(solution.col_value) if has_point else None,
            objective=objective,
            bound=bound,
            row_duals=np.array(solution.row_dual) / self.scale if has_duals else None,
            column_duals=np.array(solution.col_dual) / self.scale if has_duals else None,
            iterations=sum(max(0, count) for count in counts),
            nodes=max(0, info.mip_node_count),
        )


def _scaled(cost: np.ndarray, largest: float) -> tuple[float, np.ndarray, float]:
    """The factor, the costs that HiGHS gets, and what it may overlook of them in the caller's units."""
    unit = granularity(cost) if largest else 1.0
    if largest <= LARGEST_WHOLE * unit:
        return 1 / unit, np.rint(cost / unit), 0.0
    scale = math.ldexp(1.0, min(SCALED_BITS - math.frexp(largest)[1], 1000))
    return scale, np.where(np.abs(cost) < NEGLIGIBLE * largest, 0.0, cost * scale), UNSEEN_COST / scale


def _status(state: Any, has_point: bool) -> Status:
    if state == _State.kOptimal:
        return Status.OPTIMAL
    if state in _LIMITS:
        return Status.FEASIBLE if has_point else Status.TIMEOUT
    if state == _State.kInfeasible:
        return Status.INFEASIBLE
    return Status.OUT_OF_MEMORY if state == _State.kMemoryLimit else Status.ERROR


def _filled(values: ArrayLike, size: int, dtype: type = np.float64) -> np.ndarray:
    return np.array(np.broadcast_to(values, size), dtype=dtype)


def _by_rows(matrix: Any) -> Any:
    rows = sparse.csr_array(matrix, dtype=np.float64)
    if not rows.has_canonical_format:  # HiGHS refuses repeated entries.
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def _triplet(rows: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data


def _require(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refused {what}")
