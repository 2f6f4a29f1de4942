"""Run optimisation experiments, and turn their results into the tables of a paper.

Example:
    import optsweep

    def bowl(x, width=1.0):
        return (x - 2) ** 2 / width

    study = optsweep.run(bowl, {"x": range(5)}, out="outputs/bowl")
    print(study.table(sort="objective"))
"""

import optsweep._own_packages  # noqa: F401  # First, since it decides where the next imports lead.
from pipeline.study.launch import plan, run, solve
from pipeline.study.listing import catalog
from pipeline.study.study import Study, merge, open
from pipeline.study.sweeps import fixed, interval
from solvers import Budget, InputError, Rejected, Result, RunError

__all__ = [
    "Budget",
    "InputError",
    "Rejected",
    "Result",
    "RunError",
    "Study",
    "catalog",
    "fixed",
    "interval",
    "merge",
    "open",
    "plan",
    "run",
    "solve",
]
