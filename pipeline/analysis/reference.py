"""What each instance's answers are measured against, and where they contradict each other.

Inside this module objectives are multiplied by their sense, so that every problem is a minimisation.
"""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from pipeline.analysis.coded import Groups
from pipeline.analysis.frame import Frame

AGREEMENT = 1e-6  # Relative room before two claims contradict: peers work to about 1e-7.
ROUNDING = 1e-12  # Relative room for the rounding of a sum.
PRINTED_DIGITS = 6  # Lists are rounded to at least this many digits; a shorter value gives an exact error.


@dataclass(frozen=True)
class _Claims:
    """The strongest claims about each instance; NaN where there is none."""

    objective: np.ndarray
    bound: np.ndarray
    optimum: np.ndarray  # Known from outside the study.
    attained: np.ndarray  # A best-known value.
    proved: np.ndarray
    infeasible: np.ndarray
    resolution: np.ndarray


def define_errors(frame: Frame) -> None:
    """Define `reference` and `error%`, with the flags `absolute`, `at most` and `contradicted`.

    The frame has `best_known` and the flag `known is proven` already.
    """
    ids, sign = frame.instances.ids, sense(frame)
    claims = _claims(frame)
    known = ~np.isnan(claims.optimum)
    at_most = ~known & ~claims.proved
    reference = np.where(known, claims.optimum, np.where(claims.proved, claims.objective, claims.bound))
    # Between a negative bound and a positive objective the optimum may be 0, so no ratio is safe.
    may_be_zero = ~known & (claims.bound <= 0) & (claims.objective >= 0)
    absolute = (np.abs(reference) <= claims.resolution) | may_be_zero
    noise = claims.resolution + ROUNDING * np.abs(reference) + _rounding(claims.optimum, PRINTED_DIGITS)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scale = np.where(absolute, 1.0, 100 / np.abs(reference))
        reference, error = reference[ids], _objectives(frame, sign)
        np.abs(np.subtract(error, reference, out=error), out=error)
        error[error <= noise[ids]] = 0.0
        error *= scale[ids]
    frame.define("reference", reference * sign + 0.0)
    frame.define("error%", error)
    frame.define("absolute", absolute[ids])
    frame.define("at most", at_most[ids])
    frame.define("contradicted", np.logical_or.reduce(list(_conflicts(claims).values()))[ids])


def contradictions(frame: Frame, limit: int) -> tuple[int, list[str]]:
    """How many of the frame's instances are contradicted, and a sentence on each of the first few.

    The frame must hold every task of those instances.
    """
    frame = frame.take(frame.flag("contradicted"))
    if not len(frame):
        return 0, []
    ids = frame.instances.ids
    shown = range(min(limit, frame.instances.count))
    return frame.instances.count, [_describe(frame.take(ids == instance)) for instance in shown]


def sense(frame: Frame) -> np.ndarray:
    """1 for a minimum and -1 for a maximum."""
    return frame.coded("sense").map(lambda name: -1 if name == "max" else 1).numbers()


def _objectives(frame: Frame, sign: np.ndarray) -> np.ndarray:
    objectives = sign * frame.numbers("objective")
    objectives[~frame.solved] = np.nan
    return objectives


def _bounds(frame: Frame, sign: np.ndarray) -> np.ndarray:
    bounds = sign * frame.numbers("bound")
    bounds[np.isinf(bounds) | frame.failed] = np.nan
    return bounds


def _claims(frame: Frame) -> _Claims:
    instances, sign, status = frame.instances, sense(frame), frame.coded("status")
    # A task that failed before its instance existed has no sense to give its listed value.
    is_listed = ~np.isnan(frame.numbers("best_known")) & ~frame.coded("sense").among(None)
    listed = sign[is_listed] * frame.numbers("best_known")[is_listed]
    owners, proven = (
        Groups(instances.ids[is_listed], instances.count),
        frame.flag("known is proven")[is_listed],
    )
    return _Claims(
        objective=instances.least(_objectives(frame, sign)),
        bound=instances.greatest(_bounds(frame, sign)),
        optimum=owners.least(np.where(proven, listed, np.nan)),
        attained=owners.least(np.where(proven, np.nan, listed)),
        proved=instances.tally(frame.solved & status.among("optimal")) > 0,
        infeasible=instances.tally(status.among("infeasible")) > 0,
        resolution=np.nan_to_num(instances.greatest(frame.numbers("resolution"))),
    )


def _conflicts(claims: _Claims) -> dict[str, np.ndarray]:
    """For each kind of contradiction, its sentence and the instances that show it."""

    def above(high: np.ndarray, low: np.ndarray, digits: np.ndarray | float = 0.0) -> np.ndarray:
        found = high > low
        if found.any():
            found &= high - low > AGREEMENT * np.fmax(np.abs(high), np.abs(low)) + claims.resolution + digits
        return found

    optimum, attained = claims.optimum, claims.attained
    digits = _rounding(optimum)
    has_answer, is_listed = ~np.isnan(claims.objective), ~np.isnan(np.fmin(optimum, attained))
    return {
        "{bound} is beyond {objective}": above(claims.bound, claims.objective),
        "{bound} is beyond the known optimum {known}": above(claims.bound, optimum, digits),
        "{objective} beats the known optimum {known}": above(optimum, claims.objective, digits),
        "{bound} is beyond the best known value {known}": above(claims.bound, attained, _rounding(attained)),
        "{denier} says infeasible, against {objective}": claims.infeasible & has_answer,
        "{denier} says infeasible, against the known value {known}": claims.infeasible & is_listed,
    }


def _rounding(values: np.ndarray, least_digits: int = 0) -> np.ndarray:
    """Half a unit of each listed value's last digit; 0 for those with fewer digits than `least_digits`."""
    room = np.zeros(len(values))
    listed = ~np.isnan(values)
    distinct, codes = np.unique(values[listed], return_inverse=True)
    room[listed] = np.array([_half_unit(value, least_digits) for value in distinct.tolist()], float)[codes]
    return room


def _half_unit(value: float, least_digits: int) -> float:
    _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
    if not value.is_integer():
        return 0.5 * 10.0 ** int(exponent) if len(digits) >= least_digits else 0.0
    # Whole numbers are exact, unless they may have been printed like 2.12023e+06.
    spare = len(digits) + int(exponent) - PRINTED_DIGITS
    return 0.5 * 10.0**spare if not least_digits and spare > 0 and len(digits) <= PRINTED_DIGITS else 0.0


def _describe(tasks: Frame) -> str:
    sentence = next(text for text, found in _conflicts(_claims(tasks)).items() if found[0])
    sign, solver = sense(tasks), tasks.coded("solver")
    finder = int(np.argmin(np.nan_to_num(_objectives(tasks, sign), nan=np.inf)))
    bounder = int(np.argmax(np.nan_to_num(_bounds(tasks, sign), nan=-np.inf)))
    return f"{tasks.coded('instance')[0]}: " + sentence.format(
        objective=f"the checked objective {tasks.numbers('objective')[finder]:.12g} of {solver[finder]}",
        bound=f"the bound {tasks.numbers('bound')[bounder]:.12g} of {solver[bounder]}",
        known=f"{tasks.instances.least(tasks.numbers('best_known'))[0]:.12g}",
        denier=solver[int(np.argmax(tasks.coded("status").among("infeasible")))],
    )
