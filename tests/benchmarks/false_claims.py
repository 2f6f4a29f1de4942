"""How often rankings tell equal settings apart, and how often they find a bad one.

    python -m tests.benchmarks.false_claims [STUDIES]

The first bad setting is worse than the equal ones by 3, where the normal noise has a standard deviation of 1.
"""

import sys

import numpy as np

from tests.pipeline.statistics.simulation import claims, study

MIXES = [  # The noise, and the numbers of instances, equal settings and bad settings.
    ("normal", 15, 2, 0),
    ("skewed", 8, 3, 1),
    ("normal", 12, 6, 6),
    ("ties", 25, 10, 2),
    ("failures", 20, 8, 4),
    ("unequal spreads", 12, 10, 2),
    ("two solvers", 8, 10, 1),
    ("normal", 8, 20, 1),
    ("normal", 25, 20, 1),
    ("skewed", 30, 49, 1),
]


def main(studies=1000):
    print("noise, instances, equal, bad: false claim in rank, in a diagram; first bad setting found in rank")
    for noise, instances, equal, bad in MIXES:
        random, counts = np.random.default_rng(0), np.zeros(3)
        for _ in range(studies):
            values = study(random, noise, instances, equal, bad)
            of_rank, of_diagram = claims(values, 1), claims(values, min(equal + bad, 12))
            false = [found[:equal, :equal].any() for found in (of_rank, of_diagram)]
            counts += [*false, of_rank[:, equal : equal + 1].any()]
        shares = ", ".join(f"{count / studies:.1%}" for count in counts)
        print(f"{noise}, {instances}, {equal}, {bad}: {shares}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
