"""What the adapters share, so that a setting and a status mean the same for every solver.

An adapter is a function from a `SolveRequest` to a `SolverAnswer`. Solvers seldom tell "unbounded" from
"unbounded or infeasible", and seldom give both halves of the proof. So on either status the same solver is
asked for a feasible point, and then for a ray.
"""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from scipy import sparse

from solvers._budget import Budget, finite
from solvers._check import check
from solvers._contract import InputError, Result, Status
from solvers._options import Interval
from solvers.model._alterations import Alteration, SolverLimits, alteration
from solvers.model._arrays import INFINITE
from solvers.model._points import TOLERANCE
from solvers.model.problem import ModelProblem

Options = Mapping[str, Any] | None
Seed = Annotated[int, Interval(0, 2_000_000_000)] | None

GAP = 1e-6
# The feasibility tolerance that each solver is given. It is tighter than the checker's, since a solver uses
# all of its tolerance and the checker then rounds the integer columns.
FEASIBILITY = TOLERANCE / 10


class TraceRecorder:
    """Records a search's incumbent and bound whenever one of them moves. `shift` is added to bounds."""

    def __init__(self, budget: Budget, shift: float = 0.0) -> None:
        self._budget, self._shift = budget, shift
        self._last: tuple[float | None, float | None] = (None, None)

    def record(self, objective: float | None, bound: float | None) -> None:
        if (point := (_number(objective), _number(bound, self._shift))) != self._last:
            self._last = point
            self._budget.record(objective=point[0], bound=point[1])


@dataclass(frozen=True)
class SolveRequest:
    problem: ModelProblem
    budget: Budget
    trace: TraceRecorder
    gap: float
    seed: int
    options: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class SolverAnswer:
    """What a solver reports for one request.

    `status` is `timeout` at any limit, with or without a point, and `unbounded` also for "unbounded or
    infeasible". `y` are the duals, with reduced costs ``gradient - matrix.T @ y``. For `infeasible` they
    are a ray, positive on a row's lower side. `bound` is given for a MIP only.
    """

    status: Status
    message: str
    version: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    objective: float | None = None
    bound: float | None = None
    iterations: int = 0
    nodes: int = 0


Adapter = Callable[[SolveRequest], SolverAnswer]


def solve_with(
    run: Adapter,
    problem: ModelProblem,
    budget: Budget | None,
    gap: float,
    seed: int | None,
    options: Options,
    limits: SolverLimits,
) -> Result:
    if problem.is_infeasible():  # Some solvers fail on such a model.
        return Result(status=Status.INFEASIBLE, message="a lower limit lies above its upper limit")
    budget = budget or Budget()
    # Duals are feasible only to the checker's tolerance, so they cannot close a smaller gap.
    gap = gap if problem.is_mip else max(gap, TOLERANCE)
    altered = alteration(problem, limits)
    trace = TraceRecorder(budget, -problem.sign * altered.bound_error)
    result = _solve(run, SolveRequest(problem, budget, trace, gap, seed or 0, flat(options)))
    return _without_false_claims(problem, result, altered) if altered.description else result


def _solve(run: Adapter, request: SolveRequest) -> Result:
    problem = request.problem
    answer = run(request)
    if answer.status is Status.UNBOUNDED:
        return _settle_unbounded(run, request, answer)
    if answer.status not in (Status.OPTIMAL, Status.TIMEOUT):
        return _without_optimum([answer])
    bound = _number(answer.bound)
    request.trace.record(answer.objective, bound)
    if answer.x is None:
        return _result([answer], Status.TIMEOUT, bound=bound)
    if not (problem.is_convex or problem.is_mip):
        answer = replace(
            answer, status=Status.FEASIBLE, message="the objective is not convex: duals prove nothing"
        )
    return _result(
        [answer],
        Status.OPTIMAL if answer.status is Status.OPTIMAL else Status.FEASIBLE,
        solution={"x": answer.x},
        objective=answer.objective,
        bound=bound,
        certificate=None if answer.y is None else {"y": answer.y, "x": answer.x},
        tolerance=max(request.gap, 1e-9),
    )


def _without_false_claims(problem: ModelProblem, result: Result, altered: Alteration) -> Result:
    """Keep of a result for an altered model only what holds for the true one, or what the checker decides."""
    result = replace(result, bound=_number(result.bound, -problem.sign * altered.bound_error))
    if not altered.can_be_checked and result.status is not Status.UNBOUNDED:
        result = replace(result, certificate=None)
    if result.status is Status.INFEASIBLE and not altered.changes_constraints:
        return result
    if result.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        return replace(result, message=f"{result.message}; {altered.description}")
    verdict = check(problem, result)
    if verdict.status is result.status and verdict.verified:
        return result
    message = f"{altered.description}, so its answer {result.status} is not proved"
    if result.solution is None:
        return replace(result, status=Status.ERROR, certificate=None, message=message)
    return replace(result, status=Status.FEASIBLE, message=message)


def flat(options: Options) -> dict[str, Any]:
    """Flatten nested options as SCIP names them: {limits: {nodes: 9}} is limits/nodes. Drop null ones."""
    found: dict[str, Any] = {}
    for name, value in (options or {}).items():
        if isinstance(value, Mapping):
            found |= {f"{name}/{rest}": item for rest, item in flat(value).items()}
        elif value is not None:
            found[str(name)] = value
    return found


def require_name(solver: str, name: str, known: Iterable[str], shared: Mapping[str, str]) -> None:
    """Refuse an option that the solver lacks, or that one of the `shared` settings stands for."""
    if name in shared:
        raise InputError(f"solver.options.{name}: set {shared[name]}, which means the same for all solvers")
    if name not in (names := list(known)):
        hint = "".join(f"; did you mean {close}?" for close in difflib.get_close_matches(name, names, 1))
        raise InputError(f"solver.options.{name}: {solver} has no such option{hint}")


def typed(name: str, value: Any, kind: type) -> Any:
    """The value as the option's own type. Left to themselves, solvers cut 1.5 to 1 and take "no" for true."""
    if kind is str and isinstance(value, str):
        return value
    if kind is not str and isinstance(value, int | float) and abs(value) >= 0:
        if kind is float and not isinstance(value, bool):
            return float(value)
        if kind is not float and abs(value) < 2**63 and kind(value) == value:
            return kind(value)
    rule = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[kind]
    raise InputError(f"solver.options.{name} must be {rule}, not {value!r}")


def bad_value(solver: str, name: str, value: Any, reason: str = "") -> InputError:
    return InputError(f"solver.options.{name}: {solver} does not take {value!r}{reason and f' ({reason})'}")


def missing_extra(solver: str, extra: str, fault: ImportError) -> InputError:
    return InputError(f"{solver} cannot be loaded ({fault}): pip install 'optsweep[{extra}]'")


def _settle_unbounded(run: Adapter, request: SolveRequest, first: SolverAnswer) -> Result:
    def ask(problem: ModelProblem) -> SolverAnswer:
        return run(replace(request, problem=problem, trace=TraceRecorder(Budget()), gap=GAP))

    point = ask(replace(request.problem, cost=np.zeros(request.problem.n), quadratic=None, offset=0.0))
    if point.x is None:
        return _without_optimum([first, point])
    ray = ask(_directions(request.problem))
    if ray.x is None:
        return _result([first, point, ray], Status.TIMEOUT if ray.status is Status.TIMEOUT else Status.ERROR)
    # Without convexity a model can be unbounded along a curve that this search does not see.
    certificate = {"x": point.x, "ray": ray.x} if request.problem.is_convex else None
    return _result([point, ray, first], Status.UNBOUNDED, certificate=certificate)


def _directions(problem: ModelProblem) -> ModelProblem:
    """The LP for the best direction in the unit box that keeps points feasible and the objective linear."""
    curved = problem.quadratic[np.diff(problem.quadratic.indptr) > 0]
    level = np.zeros(curved.shape[0])
    return ModelProblem(
        cost=problem.cost,
        matrix=sparse.vstack([problem.matrix, curved]),
        row_lower=np.append(np.where(np.isinf(problem.row_lower), -np.inf, 0), level),
        row_upper=np.append(np.where(np.isinf(problem.row_upper), np.inf, 0), level),
        lower=np.where(np.isinf(problem.lower), -1, 0),
        upper=np.where(np.isinf(problem.upper), 1, 0),
        sense=problem.sense,
    )


def _without_optimum(answers: list[SolverAnswer]) -> Result:
    last = answers[-1]
    if last.status is Status.INFEASIBLE:
        return _result(answers, last.status, certificate=None if last.y is None else {"y": last.y})
    return _result(answers, Status.ERROR if last.status is Status.UNBOUNDED else last.status)


def _result(answers: list[SolverAnswer], status: Status, **claims: Any) -> Result:
    """Make a result with the summed counts of all the answers and the message of the last."""
    return Result(
        status=status,
        message="" if status in (Status.OPTIMAL, Status.UNBOUNDED) else answers[-1].message,
        iterations=sum(answer.iterations for answer in answers),
        metrics={"nodes": sum(answer.nodes for answer in answers), "version": answers[-1].version},
        **claims,
    )


def _number(value: float | None, shift: float = 0.0) -> float | None:
    """Return the value plus `shift`, or None for what a solver writes as infinity."""
    return finite(value + shift) if value is not None and abs(value) < INFINITE else None
