"""How the cost of Yanev's pivot grows with the problem: python tests/benchmarks/yanev_pivot_growth.py

The compact inverse promises O(n^2 + mn) a pivot, where a full inverse would take O((mn)^2).
"""

import time

import numpy as np

from generators.location.uniform import generate
from solvers.location import simplex

PIVOTS = 20_000
SERIES = {
    "m = n": [(size, size) for size in (50, 100, 200, 400, 800)],
    "m grows": [(size, 50) for size in (100, 400, 1600, 6400)],
    "n grows": [(50, size) for size in (100, 200, 400, 800)],
}


def timed(problem, pivots):
    started = time.process_time()
    result = simplex.solve(problem, max_pivots=pivots)
    return time.process_time() - started, result.metrics


def measure(m, n):
    """CPU seconds and columns tried for each pivot, without the setting up, over three instances."""
    seconds = pivots = columns = 0
    for seed in range(3):
        problem = generate(m=m, n=n, seed=seed)
        spent, metrics = timed(problem, PIVOTS)
        seconds += spent - timed(problem, 0)[0]
        pivots, columns = pivots + metrics["pivots"], columns + metrics["columns"]
    return seconds / pivots, columns / pivots


def main():
    simplex.warm_up()
    for name, shapes in SERIES.items():
        print(f"{name}\n{'m':>6}{'n':>6}{'us/pivot':>10}{'columns/pivot':>15}{'ns/(n^2+mn)':>13}")
        work, costs = [n * n + m * n for m, n in shapes], []
        for (m, n), promised in zip(shapes, work, strict=True):
            cost, columns = measure(m, n)
            costs.append(cost)
            print(f"{m:6}{n:6}{1e6 * cost:10.1f}{columns:15.2f}{1e9 * cost / promised:13.3f}")
        print(f"time grows as (n^2 + mn)^{np.polyfit(np.log(work), np.log(costs), 1)[0]:.2f}\n")


if __name__ == "__main__":
    main()
