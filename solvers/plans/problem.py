"""What the problems of this family share: their base class, input validation and checking."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from solvers._contract import Arrays, InputError, Rejected, Sense

# Relative room by which a sum of fractions may pass a limit, so that 0.1 + 0.2 fits into 0.3.
ROW_ROOM = 1e-12
# That room is at most MOST_ROOM, so that a cent too much never fits into a large sum. It may be more only if
# the rounding of the fractions themselves, LEAST_SHARE of their size, is more.
MOST_ROOM, LEAST_SHARE = 1e-6, 2e-15
# Sums and products of input must stay far from overflow.
LARGEST = 1e100


class PlansProblem(ABC):
    """A problem in `m` variables, each with at most `n` values."""

    family: ClassVar[str] = "plans"
    sense: ClassVar[Sense] = Sense.MIN

    @property
    @abstractmethod
    def m(self) -> int: ...

    @property
    @abstractmethod
    def n(self) -> int: ...

    @abstractmethod
    def evaluate(self, solution: Arrays) -> float:
        """Return the objective of a feasible solution, or raise `Rejected`."""

    def _store(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def frozen(
    values: Any, name: str, shape: tuple[int | None, ...], *, signed: bool = False, links: bool = False
) -> np.ndarray:
    """A validated read-only copy. None in `shape` is any length from 1; a flat list may be a single row.

    Among the costs of `links`, inf forbids one.
    """
    try:
        array = np.array(values, dtype=np.float64, order="C", ndmin=len(shape))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers") from None
    if not array.size:
        raise InputError(f"{name} is empty")
    if array.ndim != len(shape) or any(s not in (None, t) for s, t in zip(shape, array.shape, strict=True)):
        wanted = " x ".join("any" if size is None else str(size) for size in shape) or "a single number"
        raise InputError(f"{name} must have the shape {wanted}, not {' x '.join(map(str, array.shape))}")
    rule = f"must be finite and at most {LARGEST:g} in size" + (
        ", or inf to forbid the link" if links else ""
    )
    require((np.abs(array) <= LARGEST) | (links & (array == math.inf)), array, name, rule)
    if not signed:
        require(array >= 0, array, name, "must not be negative")
    array.flags.writeable = False
    return array


def require(holds: np.ndarray, array: np.ndarray, name: str, rule: str) -> None:
    if not holds.all():
        at = np.unravel_index(np.argmin(holds), holds.shape)
        place = f"[{', '.join(map(str, at))}]" if at else ""
        raise InputError(f"{name}{place} {rule}, but is {array[at]:g}")


def labels(names: Iterable[Any] | None, count: int, name: str, *, distinct: bool = True) -> tuple[str, ...]:
    """The given names, or else 1, 2, ..."""
    found = tuple(map(str, range(1, count + 1) if names is None else names))
    if len(found) != count or (distinct and len(set(found)) != count):
        raise InputError(f"{name} must hold {count} {'different ' if distinct else ''}names")
    return found


def numbers_in(solution: Arrays, key: str, length: int | None = None) -> np.ndarray:
    values = np.asarray(solution[key])
    if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise Rejected(f"{key} must be a list of finite numbers")
    if length is not None and len(values) != length:
        raise Rejected(f"{key} has {len(values)} entries instead of {length}")
    return values.astype(np.float64)


def indices_in(
    solution: Arrays, key: str, below: int, length: int | None = None, *, distinct: bool = False
) -> np.ndarray:
    values = numbers_in(solution, key, length)
    if ((values != np.floor(values)) | (values < 0) | (values >= below)).any():
        raise Rejected(f"{key} must hold whole numbers from 0 to {below - 1}")
    if distinct and len(np.unique(values)) != len(values):
        raise Rejected(f"{key} holds an entry twice")
    return values.astype(np.int64)


def exceeds(terms: np.ndarray, limit: float) -> bool:
    """Whether the sum of `terms` passes `limit`: exactly for whole numbers, else by more than rounding."""
    whole, fractions = 0, []
    for value in (*terms.tolist(), -limit):
        if value % 1:
            fractions.append(value)
        else:
            whole += int(value)
    if not fractions:
        return whole > 0
    most = max(MOST_ROOM, LEAST_SHARE * sum(map(abs, fractions)))
    return math.fsum([whole, *fractions]) > min(most, ROW_ROOM * max(abs(limit), np.abs(terms).sum()))


def as_json(problem: Any, **replaced: np.ndarray) -> dict[str, Any]:
    """The problem's fields, with null for a forbidden link in those `replaced`: JSON has no infinity."""
    given = {field.name: getattr(problem, field.name) for field in fields(problem)}
    return given | {
        name: np.where(array == math.inf, np.array(None), array).tolist() for name, array in replaced.items()
    }
