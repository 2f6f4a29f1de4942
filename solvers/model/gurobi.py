"""Gurobi, through gurobipy (the extra `gurobi`), for LPs, MIPs and QPs with or without integer columns.

Each finite side of a row becomes one of its constraints, and an equation just one.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from solvers import Budget, InputError, Result, Status
from solvers._options import Fraction, checked
from solvers.model import _adapter
from solvers.model._adapter import FEASIBILITY, GAP, Options, Seed, SolverAnswer, SolveRequest
from solvers.model._alterations import SolverLimits
from solvers.model.problem import ModelProblem

_SHARED = {
    "MIPGap": "solver.gap",
    "MIPGapAbs": "solver.gap",
    "Seed": "solver.seed",
    "Threads": "limits.threads",
    "TimeLimit": "limits.time_s",
}
_DEFAULTS = {"FeasibilityTol": FEASIBILITY, "IntFeasTol": FEASIBILITY, "OutputFlag": 1}
# Every other status is a limit.
_STATUS = {
    "OPTIMAL": Status.OPTIMAL,
    "INFEASIBLE": Status.INFEASIBLE,
    "UNBOUNDED": Status.UNBOUNDED,
    "INF_OR_UNBD": Status.UNBOUNDED,
    "MEM_LIMIT": Status.OUT_OF_MEMORY,
    "NUMERIC": Status.ERROR,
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
    # Gurobi's manual says that it drops coefficients below 1e-13. The presolve of a MIP loses larger ones.
    small = 1e-10 if problem.is_mip else 1e-13
    limits = SolverLimits(name="Gurobi", small_entry=small, small_cost=1e-9)
    return _adapter.solve_with(_run, problem, budget, gap, seed, options, limits)


def check_settings(*, options: Options = None, **_: Any) -> None:
    with _library().Model(env=_environment()) as model:
        _set_options(model, _adapter.flat(options))


def warm_up() -> None:
    _environment()


def _library() -> Any:
    try:
        import gurobipy
    except ImportError as fault:
        raise _adapter.missing_extra("Gurobi", "gurobi", fault) from None
    return gurobipy


@cache
def _environment() -> Any:
    """Starting one checks out the licence, which is no part of a solve."""
    try:
        return _library().Env(params={"OutputFlag": 0})
    except _library().GurobiError as fault:
        raise InputError(f"Gurobi has no usable licence: {' '.join(str(fault).split())}") from None


def _set_options(model: Any, options: Mapping[str, Any]) -> None:
    names = {name.lower(): name for name in dir(_library().GRB.Param) if name[0] != "_"}
    for written, value in options.items():
        name = names.get(written.lower().replace("_", ""), written)  # As Gurobi itself reads a name.
        _adapter.require_name("Gurobi", name, names.values(), _SHARED)
        _, kind, _, least, most, _ = model.getParamInfo(name)
        given = _adapter.typed(name, value, kind)
        if kind is not str and not least <= given <= most:  # Gurobi would take the nearest value.
            raise _adapter.bad_value("Gurobi", name, value, f"its range is {least:g} to {most:g}")
        try:
            model.setParam(name, given)
        except _library().GurobiError as fault:
            raise _adapter.bad_value("Gurobi", name, value, str(fault)) from None


def _run(request: SolveRequest) -> SolverAnswer:
    gurobi, problem = _library(), request.problem
    version = ".".join(map(str, gurobi.gurobi.version()))
    shared = {
        "MIPGap": request.gap,
        "MIPGapAbs": 0.0,
        "Seed": request.seed,
        "Threads": request.budget.threads,
    }
    with gurobi.Model(env=_environment()) as model:
        for name, value in {**shared, **_DEFAULTS}.items():
            model.setParam(name, value)
        _set_options(model, request.options)
        try:
            origin = _build(model, problem)
            model.setParam("TimeLimit", request.budget.remaining())
            model.optimize((lambda _, where: _record(model, where, request)) if problem.is_mip else None)
            return _answer(model, request, origin, version)
        except gurobi.GurobiError as fault:  # Such as a model too large for the licence.
            status = Status.OUT_OF_MEMORY if fault.errno == gurobi.GRB.Error.OUT_OF_MEMORY else Status.ERROR
            return SolverAnswer(
                status=status, message=f"Gurobi: {' '.join(str(fault).split())}", version=version
            )


def _build(model: Any, problem: ModelProblem) -> np.ndarray:
    """Return the row that each constraint comes from."""
    kinds = np.array(list("CISN"))[problem.integer + 2 * problem.semicontinuous]
    x = model.addMVar(problem.n, lb=problem.lower, ub=problem.upper, vtype=kinds)
    curve = problem.quadratic / 2 if problem.quadratic.nnz else None
    model.setMObjective(curve, problem.cost, problem.offset, sense=int(problem.sign), xQ_L=x, xQ_R=x, xc=x)
    lower, upper = problem.row_lower, problem.row_upper
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) & (lower != upper))
    order = np.argsort(origin := np.append(below, above), kind="stable")
    senses = np.append(np.where(lower == upper, "=", ">")[below], np.full(len(above), "<"))
    sides = np.append(lower[below], upper[above])
    model.addMConstr(problem.matrix[origin[order]], x, senses[order], sides[order])
    return origin[order]


def _record(model: Any, where: int, request: SolveRequest) -> None:
    codes = _library().GRB.Callback
    if where == codes.MIP:
        request.trace.record(model.cbGet(codes.MIP_OBJBST), model.cbGet(codes.MIP_OBJBND))
    elif where == codes.MIPSOL:
        values = model.cbGet(codes.MIPSOL_OBJ), model.cbGet(codes.MIPSOL_OBJBST)
        request.trace.record(
            (min if request.problem.sign > 0 else max)(values), model.cbGet(codes.MIPSOL_OBJBND)
        )


def _answer(model: Any, request: SolveRequest, origin: np.ndarray, version: str) -> SolverAnswer:
    codes, problem = _library().GRB.Status, request.problem
    word = next(name for name in dir(codes) if name.isupper() and getattr(codes, name) == model.Status)
    status = _STATUS.get(word, Status.TIMEOUT)
    has_point = status in (Status.OPTIMAL, Status.TIMEOUT) and model.SolCount > 0
    iterations, y = model.IterCount + model.BarIterCount, None
    if status is Status.OPTIMAL and not problem.is_mip:
        y = _by_row(model, "Pi", origin, problem.m)
    elif status is Status.INFEASIBLE and not problem.is_mip:
        y = _ray(model, request, origin)
    return SolverAnswer(
        status=status,
        message=f"Gurobi: {word.lower().replace('_', ' ')}",
        version=version,
        x=np.array(model.getAttr("X")) if has_point else None,
        y=y,
        objective=model.ObjVal if has_point else None,
        bound=getattr(model, "ObjBound", None) if problem.is_mip else None,
        iterations=int(iterations),
        nodes=int(model.NodeCount),
    )


def _ray(model: Any, request: SolveRequest, origin: np.ndarray) -> np.ndarray | None:
    """Gurobi keeps a ray only for an LP, and only if asked beforehand, which would slow every solve."""
    model.setObjective(0.0)
    model.setParam("InfUnbdInfo", 1)
    model.setParam("TimeLimit", request.budget.remaining())
    model.optimize()
    ray = _by_row(model, "FarkasDual", origin, request.problem.m)
    return None if ray is None else -ray


def _by_row(model: Any, attribute: str, origin: np.ndarray, m: int) -> np.ndarray | None:
    try:
        return np.bincount(origin, model.getAttr(attribute, model.getConstrs()), m)
    except _library().GurobiError:  # Not every method has them.
        return None
