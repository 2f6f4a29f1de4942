"""A thin adapter to HiGHS for the peers' linear and mixed-integer programmes.

    minimise or maximise  cost . x + offset
    subject to            row_lower <= matrix @ x <= row_upper,  lower <= x <= upper

HiGHS's tolerances are absolute, so the objective is scaled here and every figure is scaled back.
Rows and variables are passed as they are: scaling them is the caller's job.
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

_Model = highspy.HighsModelStatus
_LIMITS = (_Model.kTimeLimit, _Model.kIterationLimit, _Model.kSolutionLimit, _Model.kInterrupt)


@dataclass(frozen=True)
class Outcome:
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


class Model:
    """A programme held in HiGHS. `solve` after `add_rows` starts from the last basis.

    `matrix` is dense, scipy-sparse or None for no rows. Bounds and `integer` are arrays or scalars.
    `gap` is the relative gap at which a MILP stops, and `options` are HiGHS's own. The attribute `highs`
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
        options: Mapping[str, Any] | None = None,
    ) -> None:
        cost = np.asarray(cost, dtype=np.float64)
        integrality = _filled(integer, cost.size, np.int32)
        self.scale = objective_scale(cost)
        self.highs: Any = highspy.Highs()
        self._budget, self._is_mip = budget, bool(integrality.any())
        defaults = {"output_flag": False, "threads": budget.threads, "mip_rel_gap": gap, "mip_abs_gap": 0.0}
        for name, value in {**defaults, **(options or {})}.items():
            _require(self.highs.setOptionValue(name, value), f"the option {name}={value!r}")

        rows = _by_rows((0, cost.size) if matrix is None else matrix)
        count = rows.shape[0]
        direction = highspy.ObjSense.kMinimize if sense == Sense.MIN else highspy.ObjSense.kMaximize
        status = self.highs.passModel(
            *(cost.size, count, rows.nnz, int(highspy.MatrixFormat.kRowwise), int(direction)),
            *(offset * self.scale, cost * self.scale, _filled(lower, cost.size), _filled(upper, cost.size)),
            *(_filled(row_lower, count), _filled(row_upper, count), *_triplet(rows), integrality),
        )
        _require(status, "the model")

    def add_rows(self, matrix: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        rows = _by_rows(matrix)
        count = rows.shape[0]
        sides = _filled(lower, count), _filled(upper, count)
        _require(self.highs.addRows(count, *sides, rows.nnz, *_triplet(rows)), "the new rows")

    def solve(self) -> Outcome:
        """Run for what is left of the budget."""
        # An LP's limit is held against a clock that adds up over runs; a MILP's clock starts anew.
        spent = 0.0 if self._is_mip else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", spent + self._budget.remaining())
        if self.highs.run() == highspy.HighsStatus.kError and self.highs.getModelStatus() == _Model.kNotset:
            # The thread pool outlives a model, and HiGHS refuses to run with another number of threads.
            highspy.Highs.resetGlobalScheduler(True)
            self.highs.run()
        return self._outcome()

    def _outcome(self) -> Outcome:
        state, info, solution = self.highs.getModelStatus(), self.highs.getInfo(), self.highs.getSolution()
        solved = state == _Model.kOptimal
        has_point = solved or (state in _LIMITS and info.primal_solution_status == 2)  # 2: feasible
        has_duals = solved and not self._is_mip and solution.dual_valid
        objective = info.objective_function_value / self.scale if has_point else None
        bound = objective if solved else None
        if self._is_mip and (solved or state in _LIMITS) and info.valid:
            bound = finite(info.mip_dual_bound / self.scale)
        counts = info.simplex_iteration_count, info.ipm_iteration_count, info.crossover_iteration_count
        return Outcome(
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


def objective_scale(cost: np.ndarray) -> float:
    """A power of two (so scaling is exact) that puts the typical cost well above HiGHS's tolerances.

    The median decides, so that a few huge penalties do not push the other costs into the noise.
    """
    sizes = np.abs(cost[cost != 0])
    if not sizes.size:
        return 1.0
    typical = float(np.median(sizes))
    exponent = 0 if 1 <= typical <= 1e6 else 10 - math.frexp(typical)[1]
    # HiGHS takes a cost of 1e20 for infinite.
    return math.ldexp(1.0, min(exponent, 60 - math.frexp(sizes.max())[1], 1000))


def _status(state: Any, has_point: bool) -> Status:
    if state == _Model.kOptimal:
        return Status.OPTIMAL
    if state in _LIMITS:
        return Status.FEASIBLE if has_point else Status.TIMEOUT
    if state == _Model.kInfeasible:
        return Status.INFEASIBLE
    return Status.OUT_OF_MEMORY if state == _Model.kMemoryLimit else Status.ERROR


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
