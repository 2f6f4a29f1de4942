"""Minimise f(x) = max_i (b_i - a_i . x) over the box lower <= x <= upper.

A solution is ``{"x": [...]}``. A certificate names some forms and gives them non-negative weights; the
checker takes each form from the problem itself and minimises their weighted mean over the box.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from solvers._contract import Arrays, InputError, Sense
from solvers.piecewise import _check, _validate

# Given as anything that numpy reads, and held as a read-only array.
Vector = Any
# An optimum can be 0 by cancellation. Values within this share of the data's size count as equal.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class PiecewiseProblem:
    """The forms as a matrix. `lower` and `upper` are numbers or vectors; `names` names the variables.

    A certificate is ``{"rows": [...], "weights": [...]}``, with rows counted from 0.
    """

    a: np.ndarray
    b: np.ndarray
    lower: Vector
    upper: Vector
    names: Sequence[str] | None = None
    known_optimum: float | None = None
    resolution: float = field(init=False)
    _steepest: float = field(init=False, repr=False)  # The largest size of an entry of `a`.

    family: ClassVar[str] = "piecewise"
    sense: ClassVar[Sense] = Sense.MIN
    needs_certificate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        a, b = _validate.numbers(self.a, "a", 2), _validate.numbers(self.b, "b", 1)
        if not a.size:
            raise InputError(f"a must have at least one form and one variable, not the shape {a.shape}")
        if b.size != len(a):
            raise InputError(f"b has {b.size} entries, but a has {len(a)} rows")
        lower, upper = _validate.box(self.lower, self.upper, a.shape[1])
        vars(self).update(a=a, b=b, lower=lower, upper=upper, names=_validate.labels(self.names, lower.size))
        vars(self).update(
            resolution=resolution_of(a, b, lower, upper), _steepest=float(max(a.max(), -a.min()))
        )

    @property
    def m(self) -> int:
        return self.b.size

    @property
    def n(self) -> int:
        return self.lower.size

    def evaluate(self, solution: Arrays) -> float:
        x = _check.point_in_box(solution["x"], self.lower, self.upper)
        return _check.highest_value(self.a, self.b, x)

    def certify(self, certificate: Arrays) -> float:
        weights = _check.form_weights(certificate["weights"])
        rows = _check.indices(certificate["rows"], "rows", weights.shape, self.m)
        return _check.box_bound(self.a[rows], self.b[rows], weights, self.lower, self.upper)

    def is_infeasible(self) -> bool:
        return False

    def describe(self, solution: Arrays) -> dict[str, Any]:
        return _describe(self, solution)

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("a", "b", "lower", "upper")}


@dataclass(frozen=True, eq=False)
class OracleProblem:
    """Forms that are too many to list, each named by a key.

    A key is a vector of whole numbers with ``0 <= key[k] < choices[k]``; for a sum of maxima it picks one
    piece of each. ``highest(x)`` returns the key of a form that attains f(x), and ``form(key)`` returns
    that form as ``(a, b)``. Every key must give a form that is nowhere above f. `lower` has an entry for
    each variable. A certificate is ``{"keys": [[...], ...], "weights": [...]}``.
    """

    highest: Callable[[np.ndarray], Any]
    form: Callable[[np.ndarray], tuple[Any, float]]
    choices: Vector
    lower: Vector
    upper: Vector
    names: Sequence[str] | None = None
    known_optimum: float | None = None
    resolution: float = field(init=False)

    family: ClassVar[str] = "piecewise"
    sense: ClassVar[Sense] = Sense.MIN
    needs_certificate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not (callable(self.highest) and callable(self.form)):
            raise InputError("highest and form must be functions")
        choices = _validate.numbers(self.choices, "choices", 1)
        if not (choices.size and ((choices >= 1) & (choices <= 2**53) & (choices % 1 == 0)).all()):
            raise InputError("choices must list whole numbers of at least 1, one for each entry of a key")
        n = _validate.numbers(self.lower, "lower", 1).size
        if not n:
            raise InputError("lower must have an entry for each variable, and there must be one at least")
        lower, upper = _validate.box(self.lower, self.upper, n)
        vars(self).update(choices=choices, lower=lower, upper=upper, names=_validate.labels(self.names, n))
        a, b = self._forms([self._key(x) for x in (np.clip(0.0, lower, upper), lower, upper)])
        vars(self).update(resolution=resolution_of(a, b, lower, upper))

    @property
    def m(self) -> int:
        """The number of pieces. The number of forms, their product, seldom fits in a column."""
        return int(self.choices.sum())

    @property
    def n(self) -> int:
        return self.lower.size

    def evaluate(self, solution: Arrays) -> float:
        x = _check.point_in_box(solution["x"], self.lower, self.upper)
        return _check.highest_value(*self._forms([self._key(x)]), x)

    def certify(self, certificate: Arrays) -> float:
        weights = _check.form_weights(certificate["weights"])
        keys = _check.indices(certificate["keys"], "keys", (weights.size, self.choices.size), self.choices)
        return _check.box_bound(*self._forms(keys), weights, self.lower, self.upper)

    def is_infeasible(self) -> bool:
        return False

    def describe(self, solution: Arrays) -> dict[str, Any]:
        return _describe(self, solution)

    def to_json(self) -> dict[str, Any]:
        raise InputError("an oracle is a Python function, so it cannot be handed to an external solver")

    def _key(self, x: np.ndarray) -> np.ndarray:
        """Call the user's `highest` and check its result."""
        key = np.atleast_1d(self.highest(x.copy()))
        whole = key.dtype.kind in "biu" and key.shape == self.choices.shape
        if not (whole and (key >= 0).all() and (key < self.choices).all()):
            raise InputError(f"highest(x) must return {self.choices.size} whole number(s) within choices")
        return key.astype(np.int64)

    def _forms(self, keys: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        a, b = zip(*map(self._form, keys), strict=True)
        return np.array(a), np.array(b)

    def _form(self, key: np.ndarray) -> tuple[np.ndarray, float]:
        """Call the user's `form` and check its result."""
        found = self.form(key.copy())
        if not (isinstance(found, tuple | list) and len(found) == 2 and np.ndim(found[1]) == 0):
            raise InputError("form(key) must return (a, b): a vector and a number")
        a = _validate.numbers(found[0], "form(key): a", 1)
        if a.size != self.n:
            raise InputError(f"form(key): a has {a.size} entries for {self.n} variables")
        return a, float(_validate.numbers([found[1]], "form(key): b", 1)[0])


def resolution_of(a: np.ndarray, b: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """Return the gap that counts as 0. The smallest datum sets it, so huge data cannot hide a real gap."""
    sizes = np.abs(b)
    if not sizes.any():
        reach = np.minimum(np.maximum(np.abs(lower), np.abs(upper)), 1.0)
        sizes = np.abs(a) @ reach
    return NEGLIGIBLE * float(sizes[sizes > 0].min()) if sizes.any() else 0.0


def _describe(problem: PiecewiseProblem | OracleProblem, solution: Arrays) -> dict[str, Any]:
    x = _check.point_in_box(solution["x"], problem.lower, problem.upper)
    names = problem.names or ()
    described: dict[str, Any] = {"variables": dict(zip(names, (x + 0.0).tolist(), strict=True))}
    for side in ("lower", "upper"):
        if held := np.flatnonzero(np.isclose(x, getattr(problem, side), rtol=1e-9, atol=0)).tolist():
            described[f"at_{side}_bound"] = [names[j] for j in held]
    return described
