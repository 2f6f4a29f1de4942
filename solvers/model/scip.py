"""SCIP, through pyscipopt (the extra `scip`), for LPs, MIPs and QPs with or without integer columns.

SCIP has duals only for an LP that it has not reduced, so an LP is solved without presolving, propagation
and heuristics. A quadratic objective becomes a constraint, and has no duals.
"""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from solvers import Budget, Result, Sense, Status
from solvers._options import Fraction, checked
from solvers.model import _adapter
from solvers.model._adapter import FEASIBILITY, GAP, Options, Seed, SolverAnswer, SolveRequest
from solvers.model._alterations import SolverLimits
from solvers.model._arrays import INFINITE
from solvers.model.problem import ModelProblem

_SHARED = {
    "limits/gap": "solver.gap",
    "limits/absgap": "solver.gap",
    "randomization/randomseedshift": "solver.seed",
    "lp/threads": "limits.threads",
    "limits/time": "limits.time_s",
}
# Every other status is a limit.
_STATUS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "inforunbd": Status.UNBOUNDED,
    "memlimit": Status.OUT_OF_MEMORY,
    "unknown": Status.ERROR,
}


@checked
def solve(
    problem: ModelProblem,
    *,
    budget: Budget | None = None,
    gap: Fraction = GAP,
    seed: Seed = None,
    options: Options = None,
) -> Result:
    given = _adapter.flat(options)
    small, infinite = (
        _adapter.typed(name, given.get(name, default), float)
        for name, default in (("numerics/epsilon", 1e-9), ("numerics/infinity", INFINITE))
    )
    small = max(small, 1e-9)  # The model is built before the options are set.
    limits = SolverLimits(name="SCIP", small_entry=small, small_cost=small, infinite=infinite)
    return _adapter.solve_with(_run, problem, budget, gap, seed, options, limits)


def check_settings(*, options: Options = None, **_: Any) -> None:
    model, given = _library().Model(), _adapter.flat(options)
    for name, (least, most) in _ranges(model).items() if given else ():
        # Left to SCIP, this fault would be printed in four lines.
        if isinstance(value := given.get(name), int | float) and not float(least) <= value <= float(most):
            raise _adapter.bad_value("SCIP", name, value, f"its range is {least} to {most}")
    _set_options(model, given)


def warm_up() -> None:
    _library()


def _library() -> Any:
    try:
        import pyscipopt
    except ImportError as fault:
        raise _adapter.missing_extra("SCIP", "scip", fault) from None
    return pyscipopt


def _ranges(model: Any) -> dict[str, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        model.writeParams(str(path := Path(folder, "all.set")), onlychanged=False, verbose=False)
        found = re.findall(r"range: \[(\S+)\], default: .*\n(\S+) =", path.read_text())
    return {name: ends.split(",") for ends, name in found}


def _set_options(model: Any, options: Any) -> None:
    defaults = model.getParams() if options else {}
    for name, value in options.items():
        _adapter.require_name("SCIP", name, defaults, _SHARED)
        given = _adapter.typed(name, value, type(defaults[name]))
        try:
            model.setParam(name, given)
        except (ValueError, TypeError, OverflowError):
            raise _adapter.bad_value("SCIP", name, value) from None


def _run(request: SolveRequest) -> SolverAnswer:
    scip, problem = _library(), request.problem
    model = scip.Model()
    try:
        columns, rows = _build(model, problem)
        is_lp = not (problem.is_mip or problem.quadratic.nnz)
        if is_lp:
            model.setPresolve(scip.SCIP_PARAMSETTING.OFF)
            model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
            model.disablePropagation()
        else:
            _follow(model, request)
        model.setParam("randomization/randomseedshift", request.seed)
        model.setParams({"lp/threads": min(request.budget.threads, 64), "misc/catchctrlc": False})
        # A quadratic term is a constraint to SCIP, which misses its optimum by several times the tolerance.
        model.setParam("numerics/feastol", FEASIBILITY / (10 if problem.quadratic.nnz else 1))
        _set_options(model, request.options)
        model.setParam("limits/time", min(request.budget.remaining(), model.infinity()))
        try:
            model.optimizeNogil()
        except Exception as fault:  # pyscipopt raises nothing narrower, as for numerical trouble.
            status = Status.OUT_OF_MEMORY if isinstance(fault, MemoryError) else Status.ERROR
            return SolverAnswer(status=status, message=str(fault), version=_version(model))
        return _answer(model, request, columns, rows if is_lp else None)
    finally:
        model.free()  # Else it waits for the garbage collector, in another task's time.


def _build(model: Any, problem: ModelProblem) -> tuple[list[Any], list[Any]]:
    scip = _library()
    described = zip(problem.integer, *problem.hull(), problem.cost, strict=True)
    columns = [
        model.addVar("", "CI"[int(whole)], lower, upper, cost) for whole, lower, upper, cost in described
    ]
    terms = [scip.scip.Term(column) for column in columns]
    starts, places, values = (
        getattr(problem.matrix, part).tolist() for part in ("indptr", "indices", "data")
    )
    # A row of one column would become a bound, and lose its dual.
    padding = {} if problem.is_mip else {scip.scip.Term(model.addVar(ub=0)): 1.0}
    rows = []
    for i, sides in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        entries = {terms[places[at]]: values[at] for at in range(starts[i], starts[i + 1])}
        row = scip.Expr(entries if len(entries) > 1 else entries | padding)
        rows.append(model.addCons(scip.ExprCons(row, *np.clip(sides, -model.infinity(), model.infinity()))))
    for j in np.flatnonzero(problem.semicontinuous):
        _add_switch(model, columns[j], problem.lower[j], problem.upper[j])
    if problem.quadratic.nnz:
        half = (problem.sign * problem.quadratic / 2).tocoo()
        products = zip(half.row, half.col, half.data.tolist(), strict=True)
        curve = scip.quicksum(value * columns[i] * columns[j] for i, j, value in products)
        model.addCons(curve <= model.addVar(lb=None, obj=problem.sign))
    model.addObjoffset(problem.offset)
    if problem.sense is Sense.MAX:
        model.setMaximize()
    return columns, rows


def _add_switch(model: Any, column: Any, lower: float, upper: float) -> None:
    """Let a binary choose between 0 and the column's own bounds."""
    is_on = model.addVar(vtype="B")
    for direction, side in ((-1, lower), (1, upper)):
        model.addConsIndicator(direction * column <= 0, is_on, activeone=False)
        if math.isfinite(side):
            model.addConsIndicator(direction * column <= direction * side, is_on)


def _follow(model: Any, request: SolveRequest) -> None:
    """Trace the search, and keep its gap relative to the incumbent: SCIP's own takes the smaller value."""

    def on_progress(model: Any, event: Any) -> None:
        best = model.getSolObjVal(model.getBestSol()) if model.getNSols() else None
        request.trace.record(best, model.getDualbound())
        if best is not None and event.getType() == kinds.BESTSOLFOUND:
            model.setParam("limits/absgap", request.gap * abs(best))

    # Not DUALBOUNDIMPROVED: it also reports the false bound of a node that a limit has cut short.
    kinds = _library().SCIP_EVENTTYPE
    model.attachEventHandlerCallback(on_progress, [kinds.BESTSOLFOUND, kinds.NODEFOCUSED, kinds.LPSOLVED])


def _version(model: Any) -> str:
    return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"


def _answer(model: Any, request: SolveRequest, columns: list[Any], lp_rows: list[Any] | None) -> SolverAnswer:
    word, problem = model.getStatus(), request.problem
    status = _STATUS.get(word, Status.TIMEOUT)
    best = model.getBestSol() if status in (Status.OPTIMAL, Status.TIMEOUT) and model.getNSols() else None
    has_started = model.getStage() >= _library().SCIP_STAGE.SOLVING
    y = None
    if lp_rows is not None and status is Status.OPTIMAL:
        y = problem.sign * np.array([model.getDualsolLinear(row) for row in lp_rows])
    elif lp_rows is not None and status is Status.INFEASIBLE:
        ray = np.array([model.getDualfarkasLinear(row) for row in lp_rows])
        y = ray if ray.any() else None  # There is none if a single row shows it.
    return SolverAnswer(
        status=status,
        message=f"SCIP: {word}",
        version=_version(model),
        x=None if best is None else np.array([model.getSolVal(best, column) for column in columns]),
        y=y,
        # The variable that stands for a quadratic term may lie above it.
        objective=None if best is None or problem.quadratic.nnz else model.getSolObjVal(best),
        bound=model.getDualbound() if problem.is_mip else None,
        iterations=model.getNLPIterations() if has_started else 0,
        nodes=model.getNTotalNodes() if has_started else 0,
    )
