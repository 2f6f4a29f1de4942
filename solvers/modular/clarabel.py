"""The peer: the problem as a conic program for Clarabel, whole or by constraint generation.

With u_i = b_i y_i, v_j = d_j t_j and c_ij = b_i d_j r_ij, there are two forms:

- `log_sum_exp`: minimise z subject to log u_i + log v_j >= log c_ij, sum u <= exp z and sum v <= 1,
  with one exponential cone for each row and column.
- `second_order`: minimise sum u + sum v (which is 2 sqrt(U V) at the best scale) subject to
  u_i >= c_ij w_j and v_j w_j >= 1, with one second-order cone for each column.

The pairs' multipliers are the certificate. Any iterate can be completed to a feasible design, so a failure
of Clarabel gives `feasible`, with its status in the message.
"""

from typing import Any, Literal, NamedTuple

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solvers import Budget, Result
from solvers._options import Count, Fraction, checked
from solvers.modular._answer import Floats, Flow, Integers, complete, to_result
from solvers.modular.problem import ModularProblem

Form = Literal["log_sum_exp", "second_order"]

# Clarabel's peak memory for each pair in the model, measured and rounded up.
_BYTES_PER_PAIR = 1000


class _ScaledProblem(NamedTuple):
    """The non-zero rows and columns, with u and v measured in units of a feasible start."""

    rows: Integers
    columns: Integers
    need: Floats  # c_ij / (u_i v_j) at the start: at most 1
    row_share: Floats  # u / U at the start
    column_share: Floats  # v / V at the start
    uses: Floats  # t at the start


class _ConicModel(NamedTuple):
    """Minimise objective . x subject to limits - matrix x in cones. The pairs' rows come first."""

    objective: Floats
    matrix: Any
    limits: Floats
    cones: list[Any]


@checked
def solve(
    problem: ModularProblem,
    *,
    budget: Budget | None = None,
    form: Form = "log_sum_exp",
    generation: bool = True,
    batch: Count = 12,
    tolerance: Fraction = 1e-6,
) -> Result:
    """With `generation`, each round adds the `batch` most violated pairs of every row and column."""
    budget = budget or Budget()
    scaled = _scale(problem)
    uses = np.zeros(problem.n)
    uses[scaled.columns] = scaled.uses
    nothing = np.empty(0, np.int64)
    best = complete(problem, uses, Flow(nothing, nothing, np.empty(0)), budget)
    active = _largest(scaled.need, batch) if generation else scaled.need > 0
    stop, rounds, iterations = "", 0, 0
    while best.gap > tolerance and not (stop := _limit_reached(budget, int(active.sum()))):
        i, j = np.nonzero(active)
        model = (_log_sum_exp if form == "log_sum_exp" else _second_order)(scaled, i, j)
        found = _run(model, budget, tolerance)
        rounds, iterations = rounds + 1, iterations + found.iterations
        stop = "stopped at the time limit" if budget.expired() else f"Clarabel ended with {found.status}"
        u, v, weight = _read(found, form, scaled, i)
        if not (np.isfinite(weight).all() and all(((x > 1e-30) & (x < 1e30)).all() for x in (u, v))):
            break
        uses[scaled.columns] = scaled.uses * v
        answer = complete(problem, uses, Flow(scaled.rows[i], scaled.columns[j], weight), budget)
        dual = answer if answer.bound > best.bound else best
        best = (answer if answer.objective < best.objective else best)._replace(
            flow=dual.flow, bound=dual.bound
        )
        violation = np.where(active, 0.0, scaled.need / v / u[:, None] - 1)
        if not (violation > 0).any():
            break
        active |= _largest(violation, batch)
    return to_result(best, tolerance, stop, iterations, rounds=rounds, pairs=int(active.sum()))


def warm_up() -> None:
    solve(ModularProblem(np.array([[4.0, 1.0], [1.0, 1.0]]), np.ones(2), np.ones(2)))


def _scale(problem: ModularProblem) -> _ScaledProblem:
    """Start from the row sums, which takes out any rank-one factor and so ranks the pairs well."""
    rows, columns = (np.flatnonzero(problem.requirement.any(axis=axis)) for axis in (1, 0))
    need = problem.requirement[np.ix_(rows, columns)]
    uses = (need / need.sum(axis=1)[:, None]).max(axis=0, initial=0)
    need /= uses
    module = need.max(axis=1, initial=0)
    need /= module[:, None]
    u, v = problem.cost[rows] * module, problem.demand[columns] * uses
    return _ScaledProblem(rows, columns, need, u / u.sum(), v / v.sum(), uses)


def _largest(values: Floats, count: int) -> NDArray[np.bool_]:
    """Mark the `count` largest positive values of each row and each column."""
    marked = np.zeros(values.shape, bool)
    for axis, size in enumerate(values.shape if values.size else ()):
        first = max(0, size - count)
        top = np.argpartition(values, first, axis=axis).take(range(first, size), axis=axis)
        np.put_along_axis(marked, top, True, axis=axis)
    return marked & (values > 0)


def _limit_reached(budget: Budget, pairs: int) -> str:
    if pairs * _BYTES_PER_PAIR > budget.memory_mb * 2**20:
        return f"a model of {pairs:,} pairs would pass the memory limit"
    return "stopped at the time limit" if budget.expired() else ""


def _log_sum_exp(scaled: _ScaledProblem, i: Integers, j: Integers) -> _ConicModel:
    """Variables: log u and log v, an upper bound on each one's share of its sum, and z."""
    m, n = scaled.need.shape
    pairs, nodes = np.arange(len(i)), np.arange(m + n)
    sums, cones = len(i), len(i) + 2 + 3 * nodes
    z = 2 * (m + n)
    matrix = _matrix(
        (cones[-1] + 3, z + 1),
        (pairs, i, -1.0),
        (pairs, m + j, -1.0),
        (sums + (nodes >= m), m + n + nodes, 1.0),
        (cones, nodes, -1.0),
        (cones[:m], z, 1.0),
        (cones + 2, m + n + nodes, -1.0),
    )
    limits = np.concatenate((-np.log(scaled.need[i, j]), [1.0, 1.0], np.tile([0.0, 1.0, 0.0], m + n)))
    limits[cones] = np.log(np.concatenate((scaled.row_share, scaled.column_share)))
    kinds = [clarabel.NonnegativeConeT(len(i) + 2), *[clarabel.ExponentialConeT()] * (m + n)]
    return _ConicModel(np.append(np.zeros(z), 1.0), matrix, limits, kinds)


def _second_order(scaled: _ScaledProblem, i: Integers, j: Integers) -> _ConicModel:
    """Variables: u, v and w. The cone (v + w, v - w, 2) says v w >= 1."""
    m, n = scaled.need.shape
    pairs, v, w = np.arange(len(i)), m + np.arange(n), m + n + np.arange(n)
    cones = len(i) + 3 * np.arange(n)
    matrix = _matrix(
        (len(i) + 3 * n, m + 2 * n),
        (pairs, i, -1.0),
        (pairs, w[j], scaled.need[i, j]),
        (cones, v, -1.0),
        (cones, w, -1.0),
        (cones + 1, v, -1.0),
        (cones + 1, w, 1.0),
    )
    limits = np.concatenate((np.zeros(len(i)), np.tile([0.0, 0.0, 2.0], n)))
    kinds = [clarabel.NonnegativeConeT(len(i)), *[clarabel.SecondOrderConeT(3)] * n]
    return _ConicModel(
        np.concatenate((scaled.row_share, scaled.column_share, np.zeros(n))), matrix, limits, kinds
    )


def _matrix(shape: tuple[int, int], *entries: tuple[Any, Any, Any]) -> Any:
    """A sparse matrix from (rows, columns, values) triples, in which a scalar stands for all."""
    triples = [np.broadcast_arrays(*triple) for triple in entries]
    rows, columns, values = map(np.concatenate, zip(*triples, strict=True))
    return sparse.csc_matrix((values, (rows, columns)), shape=shape)


def _run(model: _ConicModel, budget: Budget, tolerance: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = budget.remaining()
    settings.max_threads = budget.threads
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance / 100
    # The model is already scaled. Without these two it solves a third faster, and no less often.
    settings.equilibrate_enable = settings.iterative_refinement_enable = False
    size = len(model.objective)
    return clarabel.DefaultSolver(sparse.csc_matrix((size, size)), *model, settings).solve()


def _read(found: Any, form: Form, scaled: _ScaledProblem, i: Integers) -> tuple[Floats, Floats, Floats]:
    """u, v and the pairs' flows."""
    m, n = scaled.need.shape
    x, multipliers = np.array(found.x), np.maximum(found.z[: len(i)], 0.0)
    with np.errstate(all="ignore"):
        if form == "log_sum_exp":
            return np.exp(x[:m]), np.exp(x[m : m + n]), multipliers
        return x[:m], 1 / x[m + n :], multipliers * np.abs(x[i])
