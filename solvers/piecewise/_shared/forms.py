"""Present the three problem types to the methods in one way: as numbered linear forms over a box.

A *form* is one of the linear functions b_i - a_i . x whose maximum is minimised. A matrix lists all its
forms, and an oracle's are numbered as they are met. A fit is taken in well conditioned coordinates: a linf
fit as a matrix, and an l1 fit as an oracle whose keys are the signs of the residuals.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from solvers._contract import Arrays, InputError
from solvers.piecewise import FitProblem, OracleProblem, PiecewiseProblem
from solvers.piecewise._fit.frame import moved
from solvers.piecewise._shared.accurate_sums import EPSILON, accurate_values, combine, frozen

AnyProblem = PiecewiseProblem | OracleProblem | FitProblem


class CertifiedPoint(NamedTuple):
    """A solution and the certificate of a bound, in the units of the user's problem."""

    solution: Arrays
    objective: float
    certificate: Arrays
    bound: float


class Forms(ABC):
    """`a` and `b` hold the forms known so far; `complete` tells whether those are all."""

    a: np.ndarray
    b: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    complete: bool
    problem: Any

    @abstractmethod
    def highest(self, x: np.ndarray) -> tuple[int, float]:
        """The number of a form that attains f(x), and f(x)."""

    @abstractmethod
    def answer(
        self, x: np.ndarray, value: float, rows: np.ndarray, weights: np.ndarray, bound: float
    ) -> CertifiedPoint: ...

    def nbytes(self) -> int:
        return self.a.nbytes


def forms_of(problem: AnyProblem) -> Forms:
    if isinstance(problem, PiecewiseProblem):
        return MatrixForms(problem)
    if isinstance(problem, OracleProblem):
        return OracleForms(problem)
    if isinstance(problem, FitProblem):
        return DeviationForms(problem) if problem.norm == "l1" else ChebyshevForms(problem)
    raise InputError(f"a piecewise solver cannot solve a {type(problem).__name__}")


class MatrixForms(Forms):
    complete = True

    def __init__(self, problem: PiecewiseProblem) -> None:
        self.problem, self.a, self.b = problem, problem.a, problem.b
        self.lower, self.upper = problem.lower, problem.upper

    def highest(self, x: np.ndarray) -> tuple[int, float]:
        values = self.a @ x
        row = int(np.subtract(self.b, values, out=values).argmax())
        return row, float(values[row])

    def answer(
        self, x: np.ndarray, value: float, rows: np.ndarray, weights: np.ndarray, bound: float
    ) -> CertifiedPoint:
        # Much may cancel, also in a form that only seemed to lie below the highest.
        if EPSILON * self.problem._steepest * sum(map(abs, x.tolist())) > 1e-12 * abs(value):
            value = float(accurate_values(self.a, self.b, x, 0.0).max())
        return CertifiedPoint({"x": x}, value, {"rows": rows, "weights": weights}, bound)


class ChebyshevForms(MatrixForms):
    def __init__(self, problem: FitProblem) -> None:
        frame = problem._frame
        self.problem = problem
        self.a, self.b = np.concatenate([frame.basis] * 2), np.concatenate([frame.residuals] * 2)
        for array in (self.a, self.b):
            array[len(frame.basis) :] *= -1
            array.flags.writeable = False
        self.lower, self.upper = _fit_box(problem)

    def answer(
        self, x: np.ndarray, value: float, rows: np.ndarray, weights: np.ndarray, bound: float
    ) -> CertifiedPoint:
        above, below = np.bincount(rows, weights, self.b.size).reshape(2, -1)
        return _fit_answer(self.problem, x, above - below)


class GeneratedForms(Forms):
    """Forms that are not known beforehand. Each is stored once, when it is first met."""

    complete = False

    def __init__(self, problem: Any, lower: np.ndarray, upper: np.ndarray) -> None:
        self.problem, self.lower, self.upper = problem, lower, upper
        self.keys: list[np.ndarray] = []
        self._numbers: dict[bytes, int] = {}
        self._a, self._b = np.empty((16, lower.size)), np.empty(16)

    def nbytes(self) -> int:
        return self._a.nbytes + 2 * len(self.keys) * self.keys[-1].nbytes

    def _store(self, key: np.ndarray, a: np.ndarray, b: float) -> int:
        count = len(self.keys)
        if count == self._b.size:
            self._a, self._b = np.concatenate([self._a] * 2), np.concatenate([self._b] * 2)
        self._a[count], self._b[count] = a, b
        self.a, self.b = frozen(self._a[: count + 1]), frozen(self._b[: count + 1])
        self.keys.append(key)
        return count

    def _number(self, key: np.ndarray, store: Callable[[np.ndarray], int]) -> int:
        name = key.tobytes()
        if name not in self._numbers:
            self._numbers[name] = store(key)
        return self._numbers[name]


class OracleForms(GeneratedForms):
    def __init__(self, problem: OracleProblem) -> None:
        super().__init__(problem, problem.lower, problem.upper)

    def highest(self, x: np.ndarray) -> tuple[int, float]:
        row = self._number(self.problem._key(x), lambda key: self._store(key, *self.problem._form(key)))
        return row, float(accurate_values(self.a[row : row + 1], self.b[row : row + 1], x, 0.0)[0])

    def answer(
        self, x: np.ndarray, value: float, rows: np.ndarray, weights: np.ndarray, bound: float
    ) -> CertifiedPoint:
        values = accurate_values(self.a, self.b, x, 0.0)
        sizes = np.abs(self.b) + np.abs(self.a) @ np.abs(x)
        if (values - value > 1e-9 * (sizes + sizes[np.abs(values - value).argmin()])).any():
            raise InputError("the oracle contradicts itself: a form lies above the one that highest(x) gave")
        keys = np.array([self.keys[row] for row in rows])
        return CertifiedPoint({"x": x}, value, {"keys": keys, "weights": weights}, bound)


class DeviationForms(GeneratedForms):
    """The forms of an l1 fit. A key is the residuals' signs packed in bits, or multipliers from -1 to 1."""

    def __init__(self, problem: FitProblem) -> None:
        super().__init__(problem, *_fit_box(problem))
        self.basis, self.residuals = problem._frame.basis, problem._frame.residuals

    def highest(self, x: np.ndarray) -> tuple[int, float]:
        residuals = self.residuals - self.basis @ x
        return self._number(np.packbits(residuals >= 0), self.add), float(np.abs(residuals).sum())

    def value(self, x: np.ndarray) -> float:
        residuals = self.basis @ x
        residuals -= self.residuals
        return float(np.abs(residuals, out=residuals).sum())

    def add(self, key: np.ndarray) -> int:
        multipliers = self._multipliers(key)
        return self._store(key, multipliers @ self.basis, multipliers @ self.residuals)

    def answer(
        self, x: np.ndarray, value: float, rows: np.ndarray, weights: np.ndarray, bound: float
    ) -> CertifiedPoint:
        mean = weights[0] * self._multipliers(self.keys[rows[0]])
        for row, weight in zip(rows[1:], weights[1:], strict=True):
            mean += weight * self._multipliers(self.keys[row])
        return _fit_answer(self.problem, x, mean)

    def _multipliers(self, key: np.ndarray) -> np.ndarray:
        return 2.0 * np.unpackbits(key, count=self.residuals.size) - 1 if key.dtype == np.uint8 else key


def probes(best: np.ndarray, proposal: np.ndarray) -> Iterator[np.ndarray]:
    """Where to ask an oracle for a batch of forms.

    The minimiser of the known forms jumps about the box, so the forms found there are of little use
    (Ben-Ameur and Neto's in-out rule). Points on the way from the best one give better forms.
    """
    for share in (0.004, 0.016, 0.06, 0.25):
        yield best + share * (proposal - best)
    yield proposal


def _fit_box(problem: FitProblem) -> tuple[np.ndarray, np.ndarray]:
    radius = np.full(problem._frame.basis.shape[1], problem._frame.radius)
    return frozen(-radius), frozen(radius)


def _fit_answer(problem: FitProblem, z: np.ndarray, multipliers: np.ndarray) -> CertifiedPoint:
    """Convert a point to the user's units and evaluate it there, since the conversion itself rounds."""
    frame = problem._frame
    x = moved(frame.reference, frame.transform @ z, frame.centre)
    objective = problem._size(accurate_values(problem.data, problem.response, x[1:], x[0]))
    if objective > (at_reference := problem._size(frame.residuals)):
        x, objective = frame.reference.copy(), at_reference

    rows = np.flatnonzero(multipliers)
    weights, bound = multipliers[rows], 0.0
    if rows.size and frame.proved:
        slope, level, total = combine(problem.data, frame.residuals, rows, weights)
        slope = np.append(total, slope - total * frame.centre)
        dual_norm = np.linalg.norm(weights, math.inf if problem.norm == "l1" else 1)
        bound = max(0.0, (level - frame.radius * np.linalg.norm(slope @ frame.transform)) / dual_norm)
    return CertifiedPoint({"x": x}, objective, {"rows": rows, "weights": weights}, float(bound))
