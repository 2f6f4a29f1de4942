"""What the MPS and LP readers share: the model while it is being read, numbers, and their error type."""

import math
from array import array
from typing import Any

import numpy as np
from scipy import sparse

from generators.readers.numbers import shown
from solvers import Sense
from solvers.model import INFINITE, ModelProblem


class FormatError(Exception):
    """What is wrong with a file. The reader that catches it knows the line, and fills it in."""

    line = 0


def unsupported(what: str) -> FormatError:
    return FormatError(f"{what} are not supported")


def limit(word: str) -> float:
    """A side or a bound, which may be infinite. Fortran's 1D3 is a number; Python's 1_000 and nan are not."""
    try:
        value = float(word.upper().replace("D", "E"))
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in word:
        raise FormatError(f"{shown(word)} is not a number")
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def coefficient(word: str) -> float:
    try:  # The usual case, without a second call.
        if -INFINITE < (value := float(word)) < INFINITE and "_" not in word:
            return value
    except ValueError:
        pass
    if math.isinf(value := limit(word)):
        raise FormatError(f"the coefficient {shown(word)} is infinite: its size must be below 1e20")
    return value


def require_sides(lower: float, upper: float, name: str) -> None:
    if lower == math.inf or upper == -math.inf:
        raise FormatError(f"{name} cannot be {'at least +' if lower == math.inf else 'at most -'}infinity")


class ModelDraft:
    """A model while it is being read. Costs and bounds are held by column number, if the file has them."""

    def __init__(self) -> None:
        self.sense, self.offset = Sense.MIN, 0.0
        self.columns: dict[str, int] = {}
        self.cost: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.semicontinuous: set[int] = set()
        self.quadratic: dict[tuple[int, int], float] = {}
        self.row_names: list[str] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        # The matrix in compressed form: where each column (or row) starts, then its entries.
        self.starts, self.places, self.values = list[int](), array("q"), array("d")
        self.by_columns = True
        self.conventions: list[str] = []  # Those that were applied, and on which readers differ.
        self.left_out: list[str] = []

    def problem(self) -> ModelProblem:
        m, n = len(self.row_names), len(self.columns)
        starts = np.array([*self.starts, len(self.values)])
        entries = np.array(self.values, np.float64), np.array(self.places, np.int64), starts
        pairs = np.array(list(self.quadratic), dtype=np.int64).reshape(-1, 2)
        return ModelProblem(
            cost=_dense(self.cost, n, 0.0),
            matrix=(sparse.csc_array if self.by_columns else sparse.csr_array)(entries, shape=(m, n)),
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            lower=_dense(self.lower, n, 0.0),
            upper=_dense(self.upper, n, math.inf),
            integer=_dense(dict.fromkeys(self.integer, True), n, False),
            semicontinuous=_dense(dict.fromkeys(self.semicontinuous, True), n, False),
            quadratic=sparse.coo_array((list(self.quadratic.values()), pairs.T), shape=(n, n)),
            offset=self.offset,
            sense=self.sense,
            row_names=self.row_names,
            column_names=list(self.columns),
        )


def _dense(given: dict[int, Any], size: int, default: Any) -> np.ndarray:
    values = np.full(size, default)
    values[list(given)] = list(given.values())
    return values
