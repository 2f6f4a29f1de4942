"""The peer: a chord MILP in HiGHS, refined until it closes.

A concave cost lies above its chords, and their minimum is exact at the breakpoints. Each chord is a plant,
with its intercept as the opening cost, so plant location (in its strong form) gives a lower bound and a plan.
The plan's volumes become breakpoints, and so on until bound and true cost meet. The early rounds solve only
the linear relaxation, which places most of the breakpoints far more cheaply.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from solvers import _highs
from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._memory import MB, memory_limit_bytes
from solvers._options import Count, Fraction, checked
from solvers.unification._pieces import PieceModel, build_model, settled
from solvers.unification.problem import UnificationProblem

# HiGHS works to absolute tolerances of about 1e-7 on costs of 1 or more.
FINEST_TOLERANCE = 1e-9
# An allowance for HiGHS's copies of one link's column and row.
BYTES_PER_LINK = 2000
# The fastest of the settings tried: presolve finds nothing in the relaxation, devex pricing is the cheaper
# one, and rounding the relaxation already gives the plans that HiGHS's sub-MIPs would look for.
LP_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
_HEURISTICS = (
    f"mip_heuristic_run_{name}" for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
)
MILP_OPTIONS = {"presolve": "off"} | {
    name: False for name in _HEURISTICS if hasattr(highspy.HighsOptions, name)
}


class _Chords(NamedTuple):
    piece: np.ndarray
    end: np.ndarray  # the largest volume for which the chord is needed
    intercept: np.ndarray
    slope: np.ndarray


@checked
def solve(
    problem: UnificationProblem,
    *,
    budget: Budget | None = None,
    tolerance: Fraction = 1e-7,
    chords: Count = 2,
) -> Result:
    """`tolerance` is the relative gap that counts as optimal; a power law starts with `chords` chords."""
    budget = budget or Budget()
    if answer := settled(problem):
        return answer
    model, tolerance = build_model(problem), max(tolerance, FINEST_TOLERANCE)
    plan, rates = model.cheapest_rates()
    cost, bound = model.plan_cost(plan), float(rates @ model.demand)
    breakpoints = _first_breakpoints(model, chords)
    metrics = {"lp_rounds": 0, "milp_rounds": 0, "nodes": 0, "chords": 0}
    integer, reason = False, "time limit"
    while cost - bound > tolerance * cost and not budget.expired():
        lines = _chords(model, breakpoints)
        links = model.covers.sum(axis=1)[model.owner[lines.piece]].sum()
        if links * BYTES_PER_LINK > min(budget.memory_mb * MB, memory_limit_bytes()):
            reason = f"memory limit: the MILP would have {links:,} links"
            break
        outcome, shares = _locate(model, lines, cost, integer, tolerance / 2, budget)
        metrics["milp_rounds" if integer else "lp_rounds"] += 1
        metrics.update(nodes=metrics["nodes"] + outcome.nodes, chords=len(lines.piece))
        bound = max(bound, outcome.bound or 0.0)
        if shares is not None:
            rounded = model.owner[lines.piece[shares.argmax(axis=0)]]
            if model.plan_cost(rounded) < cost:
                plan, cost = rounded, model.plan_cost(rounded)
        budget.record(objective=cost, bound=bound)
        if shares is None or outcome.status is not Status.OPTIMAL:
            reason = outcome.message
            break
        if not _refine(model, lines, shares, breakpoints, tolerance * cost / 4):
            if integer:
                reason = _highs.BEYOND_RANGE
                break
            integer = True
    rounds = metrics["lp_rounds"] + metrics["milp_rounds"]
    return model.result(plan, bound, tolerance, reason, iterations=rounds, metrics=metrics)


def warm_up() -> None:
    solve(UnificationProblem([1, 2], [[1, 0], [1, 1]], fixed_cost=1, unit_cost=[1, 3], exponent=0.5))


def _first_breakpoints(model: PieceModel, chords: int) -> dict[int, np.ndarray]:
    breakpoints = {}
    for piece in np.flatnonzero(model.most[model.owner]).tolist():
        least, most = model.least[model.owner[piece]], model.most[model.owner[piece]]
        count = chords if model.exponent[piece] < 1 else 1
        # Even steps in the square root give a power law's chords about equal errors.
        inner = np.linspace(math.sqrt(least), math.sqrt(most), count + 1)[1:-1] ** 2
        breakpoints[piece] = np.unique(np.clip([least, *inner, most], least, most))
    return breakpoints


def _chords(model: PieceModel, breakpoints: dict[int, np.ndarray]) -> _Chords:
    # A lone breakpoint makes one chord of no length.
    starts = [points[: max(len(points) - 1, 1)] for points in breakpoints.values()]
    piece = np.repeat(list(breakpoints), [len(points) for points in starts])
    start = np.concatenate(starts)
    end = np.concatenate([points[min(len(points) - 1, 1) :] for points in breakpoints.values()])
    exponent = model.exponent[piece]
    curve = model.unit[piece] * start**exponent
    stretch = np.maximum((end - start) / start, 1e-100)
    # The share of the curve's value at `start` that the slope accounts for, free of cancellation.
    share = np.where(exponent < 1, np.expm1(exponent * np.log1p(stretch)) / stretch, 1.0)
    return _Chords(piece, end, model.fixed[piece] + curve * np.maximum(1 - share, 0.0), curve * share / start)


def _locate(
    model: PieceModel, lines: _Chords, cost: float, integer: bool, gap: float, budget: Budget
) -> tuple[_highs.HighsOutcome, np.ndarray | None]:
    """Solve the plant location problem; also return the share of each demand that each chord serves."""
    service = lines.slope[:, None] * model.demand
    allowed = model.covers[model.owner[lines.piece]] & (model.demand <= lines.end[:, None] * (1 + 1e-12))
    # A link is never needed if the demand is served more cheaply by a plant opened for it alone.
    alone = np.where(allowed, service + lines.intercept[:, None], math.inf)
    allowed &= (service <= alone.min(axis=0)) & (alone <= cost * (1 + 1e-9))
    plant, demand = np.nonzero(allowed)
    plants, links, m = len(lines.piece), len(plant), len(model.demand)
    column, row = plants + np.arange(links), m + np.arange(links)
    entries = np.repeat([1.0, 1.0, -1.0], links)
    places = np.concatenate([demand, row, row]), np.concatenate([column, column, plant])
    objective = np.concatenate([np.where(allowed.any(axis=1), lines.intercept, 0.0), service[allowed]])
    outcome = _highs.HighsProgramme(
        objective,
        sparse.csr_array((entries, places), shape=(m + links, plants + links)),
        np.repeat([1.0, -math.inf], [m, links]),
        np.repeat([1.0, 0.0], [m, links]),
        budget=budget,
        upper=1.0,
        integer=np.repeat([integer, False], [plants, links]),
        gap=gap,
        options=MILP_OPTIONS if integer else LP_OPTIONS,
    ).solve()
    if outcome.x is None:
        return outcome, None
    shares = np.zeros(allowed.shape)
    shares[allowed] = outcome.x[plants:]
    return outcome, shares


def _refine(
    model: PieceModel, lines: _Chords, shares: np.ndarray, breakpoints: dict[int, np.ndarray], enough: float
) -> bool:
    """Make breakpoints of the volumes in use, unless the chords miss the costs there by `enough` or less."""
    opening = shares.max(axis=1)
    used = np.flatnonzero(opening > 1e-6)
    piece, volume = lines.piece[used], shares[used] @ model.demand / opening[used]
    true = model.fixed[piece] + model.unit[piece] * volume ** model.exponent[piece]
    error = opening[used] * np.maximum(true - lines.intercept[used] - lines.slope[used] * volume, 0.0)
    if error.sum() <= enough:
        return False
    is_new = False
    for k in np.flatnonzero(error > enough / len(used)):
        points = breakpoints[piece[k]]
        if points[0] < volume[k] < points[-1] and np.abs(points - volume[k]).min() > 1e-12 * volume[k]:
            breakpoints[piece[k]], is_new = np.sort(np.append(points, volume[k])), True
    return is_new
