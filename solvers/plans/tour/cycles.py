"""The cycles of a relaxed plan, and a tour from them (Karp, "A patching algorithm for the nonsymmetric
traveling-salesman problem")."""

import numpy as np


def cycles_of(tail: np.ndarray, head: np.ndarray, symmetric: bool = False) -> list[list[int]]:
    """The cycles of links that pass each city once."""
    onward: dict[int, list[int]] = {city: [] for city in range(len(tail))}
    for start, end in zip(tail.tolist(), head.tolist(), strict=True):
        onward[start].append(end)
        if symmetric:
            onward[end].append(start)
    cycles = []
    while onward:
        cycle = [next(iter(onward))]
        while ahead := [city for city in onward.pop(cycle[-1]) if city in onward]:
            cycle.append(ahead[0])
        cycles.append(cycle)
    return cycles


def patched(cycles: list[list[int]], distance: np.ndarray) -> np.ndarray:
    """Splice each cycle into the tour where that adds least."""
    tour, *others = map(np.array, sorted(cycles, key=len, reverse=True))
    for cycle in others:
        before, last = np.append(tour[-1], tour[:-1]), np.append(cycle[-1], cycle[:-1])
        added = distance[before[:, None], cycle] + distance[last[:, None], tour].T
        change = added - distance[before, tour][:, None] - distance[last, cycle]
        at, first = divmod(int(change.argmin()), len(cycle))
        tour = np.concatenate((tour[:at], cycle[first:], cycle[:first], tour[at:]))
    return tour
