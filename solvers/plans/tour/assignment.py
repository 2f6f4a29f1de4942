"""The assignment bound: every city gets a successor of its own, but they may form several cycles."""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, to_int
from solvers.plans.tour.cycles import cycles_of


class Assignment(NamedTuple):
    """A tour is at least `bound` plus its links' `reduced` lengths. No `cycles` if time ran out."""

    bound: float
    reduced: np.ndarray
    cycles: list[list[int]]


def assign(distance: np.ndarray, deadline: float) -> Assignment:
    m, reduced = len(distance), distance.copy()
    np.fill_diagonal(reduced, np.inf)
    entering, cities = reduced.min(axis=0), np.full((4, m), -1)
    is_whole = _augment(reduced, entering, cities, np.empty(m), deadline)
    reduced -= entering
    leaving = reduced.min(axis=1)
    reduced -= leaving[:, None]
    rounding = 2e-15 * (np.abs(entering).sum() + np.abs(leaving).sum())
    bound = float(entering.sum() + leaving.sum() - rounding)
    return Assignment(bound, reduced, cycles_of(np.arange(m), cities[0]) if is_whole else [])


@entry
def _augment(
    distance: np.ndarray, price: np.ndarray, cities: np.ndarray, way: np.ndarray, deadline: float
) -> bool:
    """Give one city after another a successor, along a shortest path of reassignments.

    `price` is on entering a city. The path search has yet to reach the first `left` cities of `waiting`.
    """
    successor, owner, via, waiting, m = cities[0], cities[1], cities[2], cities[3], len(price)
    for start in range(m):
        for at in range(m):
            way[at], waiting[at] = np.inf, at
        row, offset, left, least, end = to_int(start), 0.0, m, 0.0, to_int(0)
        while row >= 0:
            least, nearest = np.inf, 0
            for at in range(left):
                city = np.uint64(waiting[at])
                offer = offset + distance[row, city] - price[city]
                if offer < way[city]:
                    way[city], via[city] = offer, row
                # Among ties a city that is nobody's successor yet ends the path.
                if way[city] < least or (way[city] == least and owner[city] < 0):
                    least, nearest = way[city], at
            end, left = waiting[nearest], left - 1
            waiting[nearest], waiting[left], row = waiting[left], end, owner[end]
            offset = least - (distance[row, end] - price[end])
        for at in range(left, m):
            price[waiting[at]] -= least - way[waiting[at]]
        while end >= 0:
            city_before = owner[end] = via[end]
            successor[city_before], end = end, successor[city_before]
        if now() >= deadline:
            return False
    return True
