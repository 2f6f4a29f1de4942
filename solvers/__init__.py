"""The contract between problems, solvers and the pipeline. Each family is a subpackage."""

import pkgutil

from solvers._budget import Budget
from solvers._check import Verdict, check
from solvers._contract import InputError, Problem, Rejected, Result, RunError, Sense, Status

__all__ = [
    "Budget",
    "InputError",
    "Problem",
    "Rejected",
    "Result",
    "RunError",
    "Sense",
    "Status",
    "Verdict",
    "check",
]

# Python prefers this package to a project's `solvers` folder that has no `__init__.py`.
__path__ = pkgutil.extend_path(__path__, __name__)
