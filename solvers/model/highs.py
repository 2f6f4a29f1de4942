"""HiGHS, for LPs, linear MIPs and convex QPs. Unlike the families' peers, it gets the model as it is."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from solvers import Budget, Result, Status
from solvers._options import Fraction, checked
from solvers.model import _adapter
from solvers.model._adapter import FEASIBILITY, GAP, Options, Seed, SolverAnswer, SolveRequest
from solvers.model._alterations import SolverLimits, needs_switch
from solvers.model.problem import ModelProblem

_SHARED = {
    "mip_rel_gap": "solver.gap",
    "mip_abs_gap": "solver.gap",
    "random_seed": "solver.seed",
    "threads": "limits.threads",
    "time_limit": "limits.time_s",
}
# With HiGHS's own regularisation of 1e-7 the duals are those of another QP, and often fail the checker.
_DEFAULTS = {"qp_regularization_value": 1e-12, "mip_feasibility_tolerance": FEASIBILITY}
_State = highspy.HighsModelStatus
_STATUS = {
    _State.kOptimal: Status.OPTIMAL,
    _State.kInfeasible: Status.INFEASIBLE,
    _State.kUnbounded: Status.UNBOUNDED,
    _State.kUnboundedOrInfeasible: Status.UNBOUNDED,
    _State.kMemoryLimit: Status.OUT_OF_MEMORY,
    **dict.fromkeys((_State.kTimeLimit, _State.kIterationLimit, _State.kSolutionLimit), Status.TIMEOUT),
    **dict.fromkeys((_State.kObjectiveBound, _State.kObjectiveTarget, _State.kInterrupt), Status.TIMEOUT),
}
# HiGHS has no option for this.
_SEMICONTINUOUS_CAP = 1e5
# HiGHS prunes by an absolute tolerance, which hides an objective whose costs are all as small as this.
_SMALL_OBJECTIVE = 10 * FEASIBILITY
_REFUSED = highspy.HighsStatus.kError


@checked
def solve(
    problem: ModelProblem,
    *,
    budget: Budget | None = None,
    gap: Fraction = GAP,
    seed: Seed = None,
    options: Options = None,
) -> Result:
    return _adapter.solve_with(_run, problem, budget, gap, seed, options, _limits(problem, options))


def check_settings(*, options: Options = None, **_: Any) -> None:
    for name, value in _adapter.flat(options).items():
        _set_option(_silent(), name, value)


def _limits(problem: ModelProblem, options: Options) -> SolverLimits:
    highs = _silent()
    for name, value in _adapter.flat(options).items():
        if name in ("small_matrix_value", "infinite_bound", "infinite_cost", "solve_relaxation"):
            _set_option(highs, name, value)
    return SolverLimits(
        name="HiGHS",
        small_entry=_option(highs, "small_matrix_value"),
        small_cost=_SMALL_OBJECTIVE if problem.cost_unit <= _SMALL_OBJECTIVE else 0.0,
        infinite=min(_option(highs, "infinite_bound"), _option(highs, "infinite_cost")),
        semicontinuous_cap=_SEMICONTINUOUS_CAP,
        relaxes=_option(highs, "solve_relaxation"),
    )


def _option(highs: Any, name: str) -> Any:
    return highs.getOptionValue(name)[1]


def _silent() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def _option_names() -> list[str]:
    """Those that HiGHS lists. It takes a few advanced ones more."""
    with tempfile.TemporaryDirectory() as folder:
        _silent().writeOptions(str(path := Path(folder, "options.txt")))
        return [line.split()[0] for line in path.read_text().splitlines() if line[:1].isalpha()]


def _set_option(highs: Any, name: str, value: Any) -> None:
    status, default = _silent().getOptionValue(name)
    _adapter.require_name("HiGHS", name, _option_names() if status == _REFUSED else [name], _SHARED)
    if isinstance(default, str) and isinstance(value, bool):  # YAML reads on and off as true and false.
        value = "on" if value else "off"
    if highs.setOptionValue(name, _adapter.typed(name, value, type(default))) == _REFUSED:
        raise _adapter.bad_value("HiGHS", name, value)


def _run(request: SolveRequest) -> SolverAnswer:
    problem, highs = request.problem, highspy.Highs()
    if problem.quadratic.nnz and (problem.is_mip or not problem.is_convex):
        message = "HiGHS solves no QP that has integer columns or is not convex"
        return SolverAnswer(status=Status.ERROR, message=message, version=highs.version())
    shared = {"mip_rel_gap": request.gap, "mip_abs_gap": 0.0, "random_seed": request.seed}
    for name, value in {**_DEFAULTS, **shared, "threads": request.budget.threads}.items():
        highs.setOptionValue(name, value)
    for name, value in request.options.items():
        _set_option(highs, name, value)
    if highs.passModel(_model(problem)) == _REFUSED:
        return SolverAnswer(
            status=Status.ERROR, message="HiGHS refused the model; see its log", version=highs.version()
        )

    def record(event: Any) -> None:
        request.trace.record(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)

    if problem.is_mip:
        highs.cbMipImprovingSolution.subscribe(record)
        highs.cbMipInterrupt.subscribe(record)
    # The thread pool outlives a model, and HiGHS refuses to run with another number of threads.
    highspy.Highs.resetGlobalScheduler(True)
    highs.setOptionValue("time_limit", request.budget.remaining())
    highs.run()
    answer = _answer(highs, problem)
    if problem.is_mip and _is_cut_off(answer, problem.sign, _option(highs, "objective_bound")):
        return replace(answer, status=Status.TIMEOUT, bound=None, message="HiGHS: stopped by objective_bound")
    return answer


def _is_cut_off(answer: SolverAnswer, sign: float, cutoff: float) -> bool:
    """Whether HiGHS ended with no point better than `cutoff`, beyond which older versions do not look."""
    has_ended = answer.status in (Status.OPTIMAL, Status.INFEASIBLE)
    return has_ended and cutoff < math.inf and (answer.objective is None or sign * answer.objective >= cutoff)


def _model(problem: ModelProblem) -> Any:
    model = highspy.HighsModel()
    lp = model.lp_
    lp.num_row_, lp.num_col_ = problem.m, problem.n
    lp.sense_, lp.offset_, lp.col_cost_ = highspy.ObjSense(int(problem.sign)), problem.offset, problem.cost
    lp.col_lower_, lp.col_upper_ = problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    _fill(lp.a_matrix_, problem.matrix.tocsc())
    if problem.is_mip:
        kinds = [highspy.HighsVarType(code) for code in range(4)]
        lp.integrality_ = [kinds[code] for code in problem.integer + 2 * needs_switch(problem)]
    if problem.quadratic.nnz:
        model.hessian_.dim_ = problem.n
        _fill(model.hessian_, sparse.tril(problem.quadratic, format="csc"))
    return model


def _fill(target: Any, columns: Any) -> None:
    target.start_, target.index_ = columns.indptr.tolist(), columns.indices.tolist()
    target.value_ = columns.data.tolist()


def _answer(highs: Any, problem: ModelProblem) -> SolverAnswer:
    state, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    status = _STATUS.get(state, Status.ERROR)
    is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    has_point = status is Status.OPTIMAL or (status is Status.TIMEOUT and is_feasible)
    methods = ("simplex", "ipm", "crossover", "pdlp", "qp")
    y = solution.row_dual if has_point and solution.dual_valid and not problem.is_mip else None
    if status is Status.INFEASIBLE and not problem.is_mip:
        _, has_ray, ray = highs.getDualRay()
        y = ray if has_ray else None
    bound = None
    if problem.integer.any() or needs_switch(problem).any():
        bound = info.mip_dual_bound if info.valid else None
    elif problem.is_mip and status is Status.OPTIMAL:  # HiGHS got an LP, for which it gives no dual bound.
        bound = info.objective_function_value
    return SolverAnswer(
        status=status,
        message=f"HiGHS: {highs.modelStatusToString(state).lower()}",
        version=highs.version(),
        x=np.array(solution.col_value) if has_point else None,
        y=None if y is None else np.array(y),
        objective=info.objective_function_value if has_point else None,
        bound=bound,
        iterations=sum(max(0, getattr(info, f"{method}_iteration_count")) for method in methods),
        nodes=max(0, info.mip_node_count),
    )
