"""Iterated local search for short tours: segment exchanges, and reversals where distances are symmetric."""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner

NEIGHBOURS = 8
# A kick reorders three adjacent segments of at most this many cities.
KICK_SPAN = 30


class TourState(NamedTuple):
    """`place` is the inverse of `tour`. `stack` lists the cities to look at again, which `waiting` marks."""

    distance: np.ndarray
    near: np.ndarray
    tour: np.ndarray
    place: np.ndarray
    stack: np.ndarray
    waiting: np.ndarray
    symmetric: bool


class TourImprover:
    def __init__(self, distance: np.ndarray, symmetric: bool) -> None:
        m, away = len(distance), distance.copy()
        np.fill_diagonal(away, np.inf)
        near = np.argpartition(away, min(NEIGHBOURS, m - 1))[:, : min(NEIGHBOURS, m - 1)]
        near = np.take_along_axis(near, np.take_along_axis(away, near, axis=1).argsort(), axis=1)
        tour, place, stack = np.empty(m, np.int64), np.empty(m, np.int64), np.empty(m + 1, np.int64)
        self._walk = TourState(away, near, tour, place, stack, np.empty(m, np.bool_), symmetric)
        self._random = np.random.default_rng(0)

    def improve(self, tour: np.ndarray, kicks: int, deadline: float) -> np.ndarray:
        best, m = tour.copy(), len(tour)
        if m >= 5:
            cuts = self._random.integers(1, min(KICK_SPAN, (m - 1) // 3) + 1, (kicks, 4))
            cuts[:, 0] = self._random.integers(m, size=kicks)
            _iterate(self._walk, best, cuts, deadline)
        return best


@entry
def _iterate(walk: TourState, best: np.ndarray, cuts: np.ndarray, deadline: float) -> None:
    tour, m, shortest = walk.tour, len(best), np.inf
    for at in range(m):
        walk.stack[at + 1], walk.waiting[at] = at, True
    walk.stack[0] = m
    for kick in range(len(cuts)):
        for at in range(m):
            tour[at], walk.place[best[at]] = best[at], at
        if kick:
            start, first, second, third = cuts[kick, 0], cuts[kick, 1], cuts[kick, 2], cuts[kick, 3]
            _reverse(walk, start, first)
            _reverse(walk, start + first, second)
            _reverse(walk, start + first + second, third)
            _reverse(walk, start, first + second + third)
        while walk.stack[0]:
            city = walk.stack[walk.stack[0]]
            walk.stack[0] -= 1
            walk.waiting[city] = False
            if not (walk.symmetric and _two_opt(walk, city)):
                _exchange(walk, city)
        length = 0.0
        for at in range(m):
            length += walk.distance[tour[at - 1], tour[at]]
        if length <= shortest:
            shortest = length
            for at in range(m):
                best[at] = tour[at]
        if now() >= deadline:
            return


@inner
def _reverse(walk: TourState, start: int, count: int) -> None:
    """Reverse `count` cities from place `start` on, and wake the cities at both ends."""
    tour, m = walk.tour, len(walk.tour)
    for at in (start - 1, start, start + count - 1, start + count):
        if not walk.waiting[tour[at % m]]:
            walk.stack[0] += 1
            walk.stack[walk.stack[0]], walk.waiting[tour[at % m]] = tour[at % m], True
    left, right = start % m, (start + count - 1) % m
    for _ in range(count // 2):
        tour[left], tour[right] = tour[right], tour[left]
        walk.place[tour[left]], walk.place[tour[right]] = left, right
        left, right = left + 1 if left + 1 < m else 0, right - 1 if right else m - 1


@inner
def _two_opt(walk: TourState, a: int) -> bool:
    d, tour, place, m = walk.distance, walk.tour, walk.place, len(walk.tour)
    for side in (1, -1):
        b = tour[(place[a] + side) % m]
        for c in walk.near[a]:
            if d[a, c] >= d[a, b]:
                break
            e = tour[(place[c] + side) % m]
            if d[a, c] + d[b, e] < (d[a, b] + d[c, e]) * (1 - 1e-12):
                first, last = (place[b], place[c]) if side > 0 else (place[c], place[b])
                count = (last - first) % m + 1
                if 2 * count > m:
                    first, count = last + 1, m - count
                _reverse(walk, first, count)
                return True
    return False


@inner
def _exchange(walk: TourState, a: int) -> None:
    """Turn a, (a2 .. b), (b2 .. c), c2 into a, (b2 .. c), (a2 .. b), c2 if that is shorter."""
    d, tour, place, m = walk.distance, walk.tour, walk.place, len(walk.tour)
    start = (place[a] + 1) % m
    a2 = tour[start]
    for b2 in walk.near[a]:
        if d[a, b2] >= d[a, a2]:
            return
        b, first = tour[place[b2] - 1], (place[b2] - start) % m
        for c2 in walk.near[b]:
            removed, added = d[a, a2] + d[b, b2], d[a, b2] + d[b, c2]
            if added >= removed:
                break
            c, both = tour[place[c2] - 1], (place[c2] - start) % m
            if both > first and added + d[c, a2] < (removed + d[c, c2]) * (1 - 1e-12):
                _reverse(walk, start, first)
                _reverse(walk, start + first, both - first)
                _reverse(walk, start, both)
                return
