"""How many tasks a race runs, how often it keeps the best setting, and how often it drops an equal one.

    python -m tests.benchmarks.racing

In the first part there are 100 settings and 60 instances. A result is its setting's quality, drawn from a
standard normal distribution, plus normal noise. In the second part several settings are equally good.
"""

import numpy as np

from pipeline.tuning.race import checkpoints, survivors
from tests.pipeline.statistics.simulation import samples_of, study

SETTINGS, INSTANCES, STUDIES = 100, 60, 1000


def race(values):
    """Return the share of the tasks that ran, and the settings that are left."""
    samples, left, tasks, done = samples_of(values), np.arange(values.shape[1]), 0, 0
    for stop in checkpoints(len(values)):
        tasks, done = tasks + (stop - done) * len(left), stop
        left = left[survivors(samples.only(slice(stop), left))]
    return tasks / values.size, left


def simulate(seed, noise=1.0):
    """Return the share of the tasks that ran, and whether the best setting is left."""
    random = np.random.default_rng(seed)
    quality = random.normal(size=SETTINGS)
    share, left = race(quality + noise * random.normal(size=(INSTANCES, SETTINGS)))
    return share, quality.argmin() in left


def main():
    for noise in (0.5, 1.0, 2.0):
        share, kept = np.mean([simulate(seed, noise) for seed in range(STUDIES)], axis=0)
        print(f"noise {noise}: {share:.1%} of the tasks ran, and {kept:.1%} of the races kept the best")
    random = np.random.default_rng(0)
    for equal, bad in ((2, 0), (5, 5), (20, 1)):
        races = (race(study(random, "normal", INSTANCES, equal, bad))[1] for _ in range(STUDIES))
        share = np.mean([(left < equal).sum() < equal for left in races])
        print(f"{equal} equal and {bad} bad settings: {share:.1%} of the races dropped an equal one")


if __name__ == "__main__":
    main()
