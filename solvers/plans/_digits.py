"""Rewrite rows on binary variables in numbers so small that HiGHS's tolerances cannot change what fits.

A row with large weights is written as in long addition. Each digit gets a row, and an integer variable
carries the excess over that digit of the limit to the next row. The result is exact at any size.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

BASE = 2**14
# A row of fractions is rounded down to whole numbers, with this many bits for its limit.
BITS = 42


class Digits(NamedTuple):
    """``weight @ x + carry @ k <= limit`` with whole k >= 0. Only the `usable` columns fit at all."""

    weight: Any
    carry: Any
    limit: np.ndarray
    usable: np.ndarray

    @property
    def options(self) -> dict[str, Any]:
        """Presolve would put the digits together again."""
        return {"presolve": "off"} if self.carry.shape[1] else {}


def in_digits(weight: list[np.ndarray], limit: list[Any]) -> Digits:
    """Split the rows ``weight @ x <= limit`` into digits. No number may be negative, but any may be huge."""
    usable = np.all([row <= most for row, most in zip(weight, limit, strict=True)], axis=0)
    rows: list[np.ndarray] = []
    limits, carried = [], []
    for given, most in zip(weight, limit, strict=True):
        row, most = _whole(np.where(usable, given, 0), most)
        while row.max() >= BASE:
            carried.append(len(rows))
            rows.append(row % BASE)
            limits.append(most % BASE)
            row, most = row // BASE, most // BASE
        rows.append(row)
        limits.append(most)
    carry = np.zeros((len(rows), len(carried)))
    for column, at in enumerate(carried):
        carry[at : at + 2, column] = -BASE, 1
    matrices = sparse.csr_array(np.array(rows, dtype=float)), sparse.csr_array(carry)
    return Digits(*matrices, np.array(limits, dtype=float), usable)


def _whole(row: np.ndarray, limit: Any) -> tuple[np.ndarray, int]:
    if (row % 1).any():
        shift = BITS - math.frexp(limit)[1]
        row, limit = np.ldexp(row.astype(float), shift), math.ldexp(limit, shift)
    whole = list(map(int, row.tolist()))
    step = math.gcd(*whole) or 1
    return np.array(whole, dtype=object) // step, min(int(limit), sum(whole)) // step
