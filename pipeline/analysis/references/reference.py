"""What each instance's answers are measured against, and where they contradict each other.

Inside this module objectives are multiplied by their sense, so that every problem is a minimisation.
"""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import numbers
from pipeline.analysis.names import DRAW
from pipeline.messages import counted

MAX_DESCRIBED = 10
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
    unbounded: np.ndarray
    resolution: np.ndarray


def with_errors(tasks: pl.DataFrame) -> pl.DataFrame:
    """Add `reference` and `error%`, with these flags:

    is absolute   the error is no percentage
    at most       the reference is a bound
    unconfirmed   the reference is the best unchecked objective, for want of any other
    contradicted  claims about the instance contradict each other
    """
    ids, error = tasks[DRAW].to_numpy().astype(np.intp), checked_objectives(tasks)
    claims = _claims(tasks, ids, error)
    contradicted = np.logical_or.reduce(list(_conflicts(claims).values()))
    known = ~np.isnan(claims.optimum)
    at_most = ~known & ~claims.proved
    reference = np.where(known, claims.optimum, np.where(claims.proved, claims.objective, claims.bound))
    # Between a negative bound and a positive objective the optimum may be 0, so no ratio is safe.
    may_be_zero = ~known & (claims.bound <= 0) & (claims.objective >= 0)
    unconfirmed = np.zeros(len(reference), bool)
    if tasks["unchecked"].any():
        error = answered_objectives(tasks)
        found = _least(error, ids)
        unconfirmed = np.isnan(reference) & np.isnan(claims.objective) & ~np.isnan(found)
        reference, at_most = np.where(unconfirmed, found, reference), at_most & ~unconfirmed
    absolute = (np.abs(reference) <= claims.resolution) | may_be_zero
    noise = claims.resolution + ROUNDING * np.abs(reference) + _rounding(claims.optimum, PRINTED_DIGITS)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scale = np.where(absolute, 1.0, 100 / np.abs(reference))
        del claims
        reference = reference[ids]
        np.abs(np.subtract(error, reference, out=error), out=error)
        error[error <= noise[ids]] = 0.0
        error *= scale[ids]
    reference *= sense(tasks)
    reference += 0.0  # Never -0.0.
    columns = {
        "reference": reference,
        "error%": error,
        "is absolute": absolute[ids],
        "at most": at_most[ids],
        "unconfirmed": unconfirmed[ids] if unconfirmed.any() else pl.repeat(False, len(ids), eager=True),
        "contradicted": contradicted[ids],
    }
    return tasks.with_columns(pl.DataFrame(columns))


def goals(tasks: pl.DataFrame) -> np.ndarray:
    """Each task's reference times its sense; where there is none, the best checked or best-known value."""
    ids, reference = tasks[DRAW].to_numpy().astype(np.intp), sense(tasks) * numbers(tasks["reference"])
    found = np.fmin(_least(checked_objectives(tasks), ids)[ids], sense(tasks) * numbers(tasks["best_known"]))
    return np.where(np.isnan(reference), found, reference)


def excess(tasks: pl.DataFrame) -> np.ndarray:
    """error%, measured against `goals`."""
    errors, goal = numbers(tasks["error%"]), goals(tasks)
    distance = np.abs(answered_objectives(tasks) - goal)
    return np.where(np.isnan(errors), distance * 100 / np.where(goal == 0, 100, np.abs(goal)), errors)


def contradictions(tasks: pl.DataFrame) -> list[str]:
    """A sentence on each of the first few instances, given every task of some contradicted ones."""
    instances = tasks[DRAW].unique(maintain_order=True)
    sentences = [_describe(tasks.filter(pl.col(DRAW) == number)) for number in instances[:MAX_DESCRIBED]]
    more = len(instances) - len(sentences)
    return sentences + [f"and {counted(more, 'more instance')}"] * (more > 0)


def sense(tasks: pl.DataFrame) -> np.ndarray:
    """1 for a minimum and -1 for a maximum."""
    return 1 - 2 * _is(tasks["sense"], "max").astype(np.int8)


def _is(column: pl.Series, value: str) -> np.ndarray:
    return column.eq_missing(value).to_numpy()


def checked_objectives(tasks: pl.DataFrame) -> np.ndarray:
    """Times their sense; NaN for a task that is not solved."""
    objectives = sense(tasks) * numbers(tasks["objective"])
    objectives[~tasks["solved"].to_numpy()] = np.nan
    return objectives


def answered_objectives(tasks: pl.DataFrame) -> np.ndarray:
    """Likewise, with those that are unchecked."""
    return np.where(tasks["answered"].to_numpy(), sense(tasks) * numbers(tasks["objective"]), np.nan)


def _least(values: np.ndarray, ids: np.ndarray) -> np.ndarray:
    least = np.full(int(ids.max(initial=-1)) + 1, np.nan)
    np.fmin.at(least, ids, values)
    return least


def _bounds(tasks: pl.DataFrame) -> np.ndarray:
    bounds = sense(tasks) * numbers(tasks["bound"])
    bounds[np.isinf(bounds) | (tasks["failed"] | tasks["unchecked"]).to_numpy()] = np.nan
    return bounds


def _claims(tasks: pl.DataFrame, ids: np.ndarray, objectives: np.ndarray) -> _Claims:
    """`ids` number the instances from 0, so numpy can scatter to them; a group-by takes far longer."""
    count = int(ids.max(initial=-1)) + 1

    def best(choose: np.ufunc, values: np.ndarray, owners: np.ndarray = ids) -> np.ndarray:
        if not len(values):
            return np.broadcast_to(np.nan, count)
        result = np.full(count, np.nan)
        choose.at(result, owners, values)
        return result

    def some(flags: np.ndarray) -> np.ndarray:
        result = np.zeros(count, bool)
        result[ids[flags]] = True
        return result

    # A task that failed before its instance existed has no sense to give its listed value.
    is_listed = (tasks["best_known"].is_not_nan() & tasks["sense"].is_not_null()).to_numpy()
    listed, owners = sense(tasks)[is_listed] * numbers(tasks["best_known"])[is_listed], ids[is_listed]
    proven = tasks["known is proven"].to_numpy()[is_listed]
    return _Claims(
        objective=best(np.fmin, objectives),
        bound=best(np.fmax, _bounds(tasks)),
        optimum=best(np.fmin, listed[proven], owners[proven]),
        attained=best(np.fmin, listed[~proven], owners[~proven]),
        proved=some(tasks["solved"].to_numpy() & _is(tasks["status"], "optimal")),
        infeasible=some(_is(tasks["status"], "infeasible")),
        unbounded=some(_is(tasks["status"], "unbounded")),
        resolution=np.fmax(best(np.fmax, numbers(tasks["resolution"])), 0.0),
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
        "{unbounder} says unbounded, against {bound}": claims.unbounded & ~np.isnan(claims.bound),
        "{unbounder} says unbounded, against the known optimum {known}": claims.unbounded
        & ~np.isnan(optimum),
        "{denier} says infeasible, and {unbounder} unbounded": claims.infeasible & claims.unbounded,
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
    # A whole number may have been printed like 2.12023e+06, or like 123457 for 123456.7.
    unit = 10.0 ** (len(digits) + int(exponent) - max(len(digits), PRINTED_DIGITS))
    return 0.0 if least_digits or not value else unit / 2


def _describe(tasks: pl.DataFrame) -> str:
    """What is contradictory in the tasks of one instance."""
    objectives = checked_objectives(tasks)
    conflicts = _conflicts(_claims(tasks, np.zeros(len(tasks), int), objectives))
    sentence, solver = next(text for text, found in conflicts.items() if found[0]), tasks["solver"]
    finder = int(np.argmin(np.nan_to_num(objectives, nan=np.inf)))
    bounder = int(np.argmax(np.nan_to_num(_bounds(tasks), nan=-np.inf)))
    return f"{tasks['instance'][0]}: " + sentence.format(
        objective=f"the checked objective {numbers(tasks['objective'])[finder]:.12g} of {solver[finder]}",
        bound=f"the bound {numbers(tasks['bound'])[bounder]:.12g} of {solver[bounder]}",
        known=f"{np.fmin.reduce(numbers(tasks['best_known'])):.12g}",
        denier=solver[int(np.argmax(_is(tasks["status"], "infeasible")))],
        unbounder=solver[int(np.argmax(_is(tasks["status"], "unbounded")))],
    )
