"""When a row counts as stopped by its time limit, and which of its figures then look better than they are.

A solver that is stopped after 10 nodes has not beaten one that finished in 1,000. Races, rankings,
comparisons and bold type all use the rule in this module.
"""

import re

import numpy as np

NEAR_THE_LIMIT = 0.9  # A solver that watches its budget stops a little before the limit.

_WORK_COLUMNS = ("time_s", "cpu_s", "peak_mb", "iterations")
_WORK_WORDS = {
    *("backtracks", "branches", "calls", "conflicts", "decisions", "epochs", "evals", "evaluations"),
    *("generations", "iterations", "iters", "nfev", "nit", "nodes", "pivots", "propagations", "steps"),
}
# Names such as calls_to_target and nodes_per_second do not grow for as long as a task runs.
_OTHER_WORDS = {"best", "first", "per", "to"}


def measures_work(name: str) -> bool:
    """Whether a figure is known by its name to grow for as long as a task runs."""
    words = set(re.split(r"[^a-z]+", name.lower()))
    is_count = name.startswith("metrics.") and bool(words & _WORK_WORDS) and not words & _OTHER_WORDS
    return is_count or name in _WORK_COLUMNS


def cut_short(name: str, stopped: np.ndarray, instance_is_proved: np.ndarray) -> np.ndarray:
    """Flag the tasks whose value of `name` cannot be compared, for a figure of which lower is better.

    `stopped` flags the tasks that the time limit stopped. A metric with another name may measure quality,
    which a stopped heuristic reports truly. It is discarded only on an instance that some task proved, where
    the stopped task has left undone what another one finished.
    """
    if measures_work(name):
        return stopped
    return stopped & instance_is_proved if name.startswith("metrics.") else np.zeros(len(stopped), bool)
