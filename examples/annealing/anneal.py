"""Simulated annealing for the symmetric travelling salesman problem, by reversing stretches of the tour."""

import math
import random


def solve(problem, budget, t0: float = 0.1, cooling: float = 0.01, steps: int = 20_000, seed: int = 0):
    """The temperature falls from `t0` times the mean distance to `cooling` times that."""
    rng, distance, n = random.Random(seed), problem.distance.tolist(), len(problem.distance)
    tour = rng.sample(range(n), n)
    length = best = sum(distance[tour[i - 1]][tour[i]] for i in range(n))
    best_tour, temperature = tour[:], t0 * length / n
    for _ in range(steps):
        i, j = sorted(rng.sample(range(1, n), 2))
        a, b, c, d = tour[i - 1], tour[i], tour[j], tour[(j + 1) % n]
        rise = distance[a][c] + distance[b][d] - distance[a][b] - distance[c][d]
        if rise < 0 or rng.random() < math.exp(-rise / temperature):
            tour[i : j + 1] = tour[j : i - 1 : -1]
            length += rise
            if length < best:
                best, best_tour = length, tour[:]
                budget.record(objective=best)
        temperature *= cooling ** (1 / steps)
    return {"solution": {"tour": best_tour}, "iterations": steps}
