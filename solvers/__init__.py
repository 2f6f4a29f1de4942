"""The contract between problems, solvers and the pipeline. Each family is a subpackage."""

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
