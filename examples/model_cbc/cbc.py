"""Debian's cbc (the package coinor-cbc) as a solver of the family `model`. From this folder:

optsweep --config-dir . generator=model_random generator.kind=lp,mip solver=cbc,model_highs 'seed=range(0,3)'
"""

import shutil
import subprocess

import numpy as np

from solvers import Budget, InputError, Result, Status
from solvers.model import ModelProblem, write_mps


def solve(problem: ModelProblem, *, budget: Budget, gap: float = 1e-6, seed: int = 1) -> Result:
    if problem.quadratic.nnz:
        return Result(status=Status.ERROR, message="cbc solves no QP")
    folder = budget.scratch()
    write_mps(problem, folder / "model.mps")  # Not the original file: cbc would ignore its OBJSENSE.
    settings = {
        "-timeMode": "elapsed",
        "-seconds": min(budget.remaining(), 1e8),
        "-threads": budget.threads if budget.threads > 1 else 0,
        "-ratioGap": gap,
        "-randomCbcSeed": seed,
    }
    command = ["cbc", "model.mps", *(str(word) for pair in settings.items() for word in pair), "-solve"]
    subprocess.run([*command, "-solution", "text", "-saveSolution", "binary"], cwd=folder, check=True)

    words = (folder / "text").read_text().splitlines()[0]
    if words.startswith(("Infeasible", "Integer infeasible")):
        return Result(status=Status.INFEASIBLE, message=words)
    if words.startswith("Unbounded"):
        return Result(status=Status.UNBOUNDED, message=words)
    solved = words.startswith("Optimal")
    if not solved and (not problem.is_mip or "no integer solution" in words):
        return Result(status=Status.TIMEOUT, message=words)

    # The text has eight digits. The binary file has two counts, then all the doubles.
    values = np.fromfile(folder / "binary", offset=8)
    minimum, _, duals, x, _ = np.split(values, np.cumsum([1, problem.m, problem.m, problem.n]))
    objective = problem.sign * minimum[0] + problem.offset
    bound = objective - problem.sign * gap * abs(minimum[0]) if "gap" in words else objective
    return Result(
        status=Status.OPTIMAL if solved else Status.FEASIBLE,
        solution={"x": x},
        objective=objective,
        bound=bound if solved else None,
        certificate=None if problem.is_mip else {"y": problem.sign * duals, "x": x},
        tolerance=max(gap, 1e-6),
    )


def check_settings(**settings: object) -> None:
    if not shutil.which("cbc"):
        raise InputError("cbc is not installed: apt-get install coinor-cbc")
