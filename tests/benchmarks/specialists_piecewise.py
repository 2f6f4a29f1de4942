"""piecewise_simplex against its peers: python -m tests.benchmarks.specialists_piecewise [--quick]

Least absolute deviations race `rq.fit(method="pfn")` of R's quantreg (Debian's r-cran-quantreg), and problems
of 20,000 x 20 race HiGHS on the whole programme. Times are CPU seconds on one thread. Each solve is the first
of its instance and follows other work, as in a study, so its caches are cold.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from generators.piecewise.random import generate
from solvers import Status, check
from solvers.piecewise import FitProblem, highs, simplex
from tests.solvers.piecewise.tall import KINDS, observations

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
SHAPES = ((10**5, 10), (10**5, 50), (10**6, 10))
PLAIN = ("normal", "student", "cauchy")
R_LIMIT_S = 15  # CPU seconds.
# Given a file of columns, the response first, their length and a time limit, it prints seconds and objective.
QUANTREG = r"""
suppressMessages(library(quantreg))
fit <- function(x, y) suppressWarnings(rq.fit(x, y, tau = 0.5, method = "pfn"))$coefficients
invisible(fit(cbind(1, rnorm(5000)), rnorm(5000)))
task <- commandArgs(TRUE)
x <- matrix(readBin(task[1], "double", file.size(task[1]) / 8), as.integer(task[2]))
y <- x[, 1]
x[, 1] <- 1
set.seed(1)
setTimeLimit(cpu = as.numeric(task[3]))
spent <- system.time(coefficients <- fit(x, y))
cat(sprintf("%.17g", c(spent[[1]] + spent[[2]], sum(abs(y - x %*% coefficients)))))
"""


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def proved(problem, result):
    verdict = check(problem, result)
    assert verdict.status is Status.OPTIMAL and verdict.bound_verified, verdict
    return verdict.objective


def has_quantreg():
    probe = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'quantreg')))"]
    return bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode


def by_quantreg(data, response):
    """R's seconds and objective, or NaN where it fails. Such an instance counts in no ratio."""
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "fit.R"), Path(folder, "table")
        script.write_text(QUANTREG)
        np.vstack([response, data.T]).tofile(table)
        command = ["Rscript", str(script), str(table), str(response.size), str(R_LIMIT_S)]
        run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode:
        print("quantreg fails on the next:", " ".join(run.stderr.split())[:160])
        return np.nan, np.nan
    return tuple(map(float, run.stdout.split()[-2:]))


def race_fits(shape, kinds, seeds, with_peer):
    """Print a line for each instance, and the geometric means."""
    figures = []
    for kind in kinds:
        for seed in seeds:
            data, response = observations(kind, *shape, seed)
            theirs, objective = by_quantreg(data, response) if with_peer else (np.nan, np.nan)
            problem, building = timed(FitProblem, data, response, "l1")
            result, solving = timed(simplex.solve, problem)
            optimum, checking = timed(proved, problem, result)
            assert not optimum > objective * (1 + 1e-9), f"{kind}, seed {seed}: quantreg found {objective}"
            figures.append(
                (building, solving, checking, theirs, theirs / solving, theirs / (building + solving))
            )
            print_fit(shape, kind, figures[-1])
    print_fit(
        shape, "geometric mean", np.exp(np.ma.masked_invalid(np.log(figures)).mean(axis=0).filled(np.nan))
    )


def print_fit(shape, name, figures):
    cells = [f"{value:.1f}" for value in np.multiply(figures, [1e3, 1e3, 1e3, 1e3, 1, 1])]
    print_line(f"{shape[0]:>8} x {shape[1]:<3}{name}", cells)


def race_forms(seeds):
    print_line("\n20,000 x 20".ljust(30), ("ours ms", "whole ms", "batch ms", "whole", "worst", "batched"))
    every = []
    for kind in ("uniform", "normal", "polynomial"):
        times = []
        for seed in seeds:
            problem = generate(seed=seed, m=20_000, n=20, kind=kind)
            runs = (
                timed(simplex.solve, problem),
                timed(highs.solve, problem, batched=True),
                timed(highs.solve, problem),
            )
            optima = [proved(problem, result) for result, _ in runs]
            assert np.allclose(optima, optima[0], rtol=1e-8, atol=0)
            times.append([seconds for _, seconds in runs])
        print_forms(kind, times)
        every += times
    print_forms("geometric mean", every)


def print_forms(name, times):
    ours, batched, whole = (1e3 * geometric_mean(column) for column in zip(*times, strict=True))
    worst = min(row[2] / row[0] for row in times)
    print_line(
        name, [f"{value:.2f}" for value in (ours, whole, batched, whole / ours, worst, batched / ours)]
    )


def print_line(name, cells):
    print(f"{name:29}", *(f"{cell:>10}" for cell in cells), sep="", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed for each fit, in place of three")
    parser.add_argument("--only", choices=["fits", "forms"])
    arguments = parser.parse_args()
    simplex.warm_up()
    highs.warm_up()
    if arguments.only != "fits":
        race_forms(range(5 if arguments.quick else 20))
    if arguments.only != "forms":
        if not (with_peer := has_quantreg()):
            print("\nR's quantreg is not installed, so the fits have no peer.")
        names = ("build ms", "solve ms", "check ms", "pfn ms", "solve", "+ build")
        print_line("\nLeast absolute deviations".ljust(30), names)
        seeds = range(1 if arguments.quick else 3)
        for shape in SHAPES:
            race_fits(shape, PLAIN, seeds, with_peer)
        race_fits(SHAPES[0], [kind for kind in KINDS if kind not in PLAIN], seeds, with_peer)


if __name__ == "__main__":
    if not ONE_THREAD.items() <= os.environ.items():  # BLAS reads them when numpy is imported.
        os.execve(sys.executable, sys.orig_argv, os.environ | ONE_THREAD)
    main()
