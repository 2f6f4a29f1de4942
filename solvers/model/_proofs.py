"""Check the proofs of a bound, of infeasibility and of unboundedness. All is written for a minimum.

For any row multipliers y and any linear objective g, with the reduced costs d = g - A'y, every feasible z has

    g . z  =  y . Az + d . z  >=  sum_i y_i s_i + sum_j d_j t_j,

where s_i is row i's lower side if y_i > 0 and else its upper side, and t_j is likewise a bound, by d_j.

A convex objective lies above its tangent at any x, so g = c + Qx gives a bound on it. With g = 0 a positive
sum shows that no z is feasible (Farkas). A multiplier whose side is infinite is set to 0, which
keeps the proof valid. A reduced cost whose bound is infinite is a residual, and only there does a
tolerance enter.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from solvers._contract import Arrays, Rejected
from solvers.model._points import TOLERANCE, excess, feasible_point, objective, row_excess, vector

if TYPE_CHECKING:
    from solvers.model.problem import ModelProblem

# A ray may miss by this share of the terms of each sum.
RAY_TOLERANCE = 1e-8
# Despite its residuals, a ray must rule out every point with no entry larger than this.
REACH = 1e6
# Eigenvalues of a matrix with a unit diagonal count as 0 down to minus this.
FLATNESS = 1e-8
_ROUNDING = 4 * np.finfo(np.longdouble).eps


class _LagrangianSum(NamedTuple):
    value: float  # Without the residuals.
    residuals: np.ndarray
    sizes: np.ndarray  # Of the terms of each reduced cost.


def dual_bound(problem: "ModelProblem", certificate: Arrays) -> float:
    sign = problem.sign
    y = sign * vector(certificate, "y", problem.row_names)
    needs_point = "x" in certificate or problem.quadratic.nnz
    x = vector(certificate, "x", problem.column_names) if needs_point else np.zeros(problem.n)
    slope = problem.quadratic @ x.astype(np.longdouble)
    gradient = sign * (problem.cost + slope)
    found = _lagrangian(problem, gradient, y)
    # Huge multipliers that cancel must not widen the tolerance. A column without a cost gets a small one.
    scale = np.minimum(found.sizes + np.abs(problem.cost), max(np.abs(gradient).max(), problem.cost_unit))
    allowed = TOLERANCE * (scale + (problem.cost == 0) * problem.cost_unit / 100)
    if not (problem.is_convex and (found.residuals <= allowed).all()):
        return -sign * math.inf
    bound = float(problem.offset - x @ slope / 2 + sign * (found.value - found.residuals @ np.abs(x)))
    if "x" in certificate:
        _require_cheap_violations(problem, x, y, gradient - problem.matrix.T @ y)
    return bound


def require_infeasible(problem: "ModelProblem", certificate: Arrays) -> None:
    for y in _without_noise(vector(certificate, "y", problem.row_names)):
        found = _lagrangian(problem, np.zeros(problem.n), y)
        is_ray = (found.residuals <= RAY_TOLERANCE * found.sizes).all()
        if is_ray and found.value > REACH * found.residuals.sum():
            return
    raise Rejected("the solver says infeasible, but its ray does not prove that")


def require_unbounded(problem: "ModelProblem", certificate: Arrays) -> None:
    """With rational data, a ray of the relaxation through a feasible point serves a MIP too."""
    feasible_point(problem, certificate)
    for ray in _without_noise(vector(certificate, "ray", problem.column_names)):
        ray = np.where(np.isinf(np.where(ray > 0, problem.upper, problem.lower)), ray, 0.0)
        drift = _signs(problem.matrix, ray)
        stays_feasible = np.isinf(np.where(drift > 0, problem.row_upper, problem.row_lower)[drift != 0]).all()
        improves = _signs(problem.sign * problem.cost, ray) < 0
        if stays_feasible and improves and not _signs(problem.quadratic, ray).any():
            return
    raise Rejected("the solver says unbounded, but its ray does not prove that")


def is_semidefinite(matrix: Any) -> bool:
    """Whether elimination along the diagonal meets only positive pivots, after a slight shift."""
    used = np.flatnonzero(np.diff(matrix.indptr))
    diagonal = matrix.diagonal()[used]
    if not len(used) or (diagonal <= 0).any():
        return not len(used)
    from scipy.sparse.linalg import splu

    scale = sparse.diags_array(diagonal**-0.5)
    shifted = scale @ matrix[used][:, used] @ scale + FLATNESS * sparse.eye_array(len(used))
    try:
        factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot of 0.
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _require_cheap_violations(
    problem: "ModelProblem", x: np.ndarray, y: np.ndarray, reduced: np.ndarray
) -> None:
    """Reject a point whose violations are within the tolerance but, by the duals, change its objective."""
    worth = float(np.abs(y) @ row_excess(problem, x) + np.abs(reduced) @ excess(x, *problem.hull()))
    if worth > TOLERANCE * abs(objective(problem, x)) + problem.resolution:
        raise Rejected(
            f"the point's violations are small, but its duals price them at {worth:.3g} of objective"
        )


def _lagrangian(problem: "ModelProblem", gradient: np.ndarray, y: np.ndarray) -> _LagrangianSum:
    """The sum of the module's formula, in extended precision. Its rounding counts against the claim."""
    row_terms, dropped = _least_products(y.astype(np.longdouble), problem.row_lower, problem.row_upper)
    y = np.where(dropped > 0, 0, y).astype(np.longdouble)
    reduced = gradient - problem.matrix.T @ y
    sizes = np.abs(gradient) + abs(problem.matrix).T @ np.abs(y)
    low, high = (
        _least_products(reduced + error * sizes, *problem.hull()) for error in (-_ROUNDING, _ROUNDING)
    )
    terms = np.append(row_terms, np.minimum(low[0], high[0]))
    return _LagrangianSum(terms.sum() - _ROUNDING * np.abs(terms).sum(), np.maximum(low[1], high[1]), sizes)


def _least_products(
    weights: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least of weight times value within finite sides, and the size of the weights on infinite ones."""
    side = np.where(weights > 0, lower, upper)
    is_open = np.isinf(side)
    return weights * np.where(is_open, 0, side), np.abs(weights) * is_open


def _without_noise(ray: np.ndarray) -> Iterator[np.ndarray]:
    """The ray, then the ray without its smallest entries. Any of them that passes is a proof."""
    ray = ray / 2.0 ** (math.frexp(np.abs(ray).max(initial=0))[1] - 1)
    for noise in (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6):
        yield np.where(np.abs(ray) > noise, ray, 0.0)


def _signs(matrix: Any, ray: np.ndarray) -> np.ndarray:
    """The signs of a product, with 0 where its terms cancel."""
    product = matrix @ ray
    return np.sign(product) * (np.abs(product) > RAY_TOLERANCE * (abs(matrix) @ np.abs(ray)))
