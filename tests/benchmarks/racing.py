"""How many tasks a race runs on 100 settings and 60 instances, and how often it keeps the true best.

    python -m tests.benchmarks.racing

A result is its setting's quality, drawn from a standard normal distribution, plus normal noise.
"""

import numpy as np

from pipeline.tuning.race import rule

SETTINGS, INSTANCES, STUDIES = 100, 60, 1000


def simulate(seed, noise=1.0):
    """The share of the tasks that ran, and whether the best setting is left."""
    rng = np.random.default_rng(seed)
    quality = rng.normal(size=SETTINGS)
    values = quality + noise * rng.normal(size=(INSTANCES, SETTINGS))
    alive, tasks, done = np.arange(SETTINGS), 0, 0
    for stop in rule.checkpoints(INSTANCES):
        tasks, done = tasks + (stop - done) * len(alive), stop
        alive = alive[rule.survivors(np.zeros((stop, len(alive))), values[:stop, alive])]
    return tasks / values.size, quality.argmin() in alive


if __name__ == "__main__":
    for noise in (0.5, 1.0, 2.0):
        share, kept = np.mean([simulate(seed, noise) for seed in range(STUDIES)], axis=0)
        print(
            f"noise {noise}: {share:.1%} of the tasks ran, and {kept:.1%} of {STUDIES:,} races kept the best"
        )
