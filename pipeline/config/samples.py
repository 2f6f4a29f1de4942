"""`samples=N`: the first N points of a low-discrepancy sequence over some intervals.

The sequence is Halton's, with each digit permuted as in Owen, "A randomized Halton algorithm in R". Stored
tasks are found again by these values, so they must never change: the permutations come from a hash and
not from a library's generator, and nothing about a point depends on N.
"""

import functools
import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solvers import InputError

MAX_SAMPLES = 10**6
_RESOLUTION = 2**40  # A coordinate can take at least this many values.


@dataclass(frozen=True)
class Span:
    """An interval with both its ends. If they are ints, so are its points."""

    start: float
    end: float
    log: bool

    def __post_init__(self) -> None:
        if not 0 < self.end - self.start < math.inf:
            raise InputError("an interval needs finite ends, the lower one first")
        if self.log and self.start <= 0:
            raise InputError(f"a log scale needs ends above 0, not {self.start:g}")

    def at(self, share: float, digits: int) -> float:
        """The value `share` of the way along, rounded by no more than 10^-digits of the way."""
        whole = isinstance(self.start, int)
        end = self.end + whole  # Each whole number gets the stretch up to the next.
        if self.log:
            length = math.log(end) - math.log(self.start)
            value = math.exp(math.log(self.start) + share * length)
            slope = value * length
        else:
            slope = end - self.start
            value = self.start + share * slope
        value = math.floor(value) if whole else round(value, digits - math.floor(math.log10(slope)))
        return min(max(value, self.start), self.end) + 0  # The sum turns -0.0 into 0.0.


def sample(spans: Sequence[Span], count: int) -> list[tuple[float, ...]]:
    """The distinct points among the first `count`. A span's values depend only on its place in `spans`."""
    # Later points lie closer together, and need more digits to stay apart.
    digits = [max(3, len(str(index)) + 1) for index in range(count)]
    columns = [
        map(span.at, _coordinates(base, count), digits) for span, base in zip(spans, _primes(), strict=False)
    ]
    return list(dict.fromkeys(zip(*columns, strict=True)))


def _coordinates(base: int, count: int) -> list[float]:
    """The digits of each index, permuted and mirrored about the point."""
    rest, mirrored, scale = np.arange(count, dtype=np.int64), np.zeros(count, np.int64), 1
    while scale < _RESOLUTION:
        order = sorted(range(base), key=functools.partial(_hash, base, scale))
        rest, digit = np.divmod(rest, base)
        mirrored, scale = mirrored * base + np.array(order)[digit], scale * base
    return (mirrored / scale).tolist()


def _hash(*numbers: int) -> bytes:
    return hashlib.sha256(" ".join(map(str, numbers)).encode()).digest()


def _primes() -> Iterator[int]:
    return (number for number in itertools.count(2) if all(number % other for other in range(2, number)))
