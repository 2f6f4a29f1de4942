"""`optsweep table` on a large study against a DuckDB group-by over the same files, each as a whole command.

    python -m tests.benchmarks.table_speed [--rows 1000000] [--files 10] [--study FOLDER]

The target is three times DuckDB's time plus a second, in under 2 GB. Exit 1 if the default table misses it.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support import COMMAND

REPEATS = 5
QUERY = """
    select m, n, solver, count(*), sum(verified::int), avg(iterations), avg(time_s), avg(gap_pct)
    from read_parquet(?) group by all order by all
"""
DUCKDB = f"import duckdb, sys; print(duckdb.execute({QUERY!r}, [sys.argv[1]]).fetchall())"


def build(study, rows, files):
    from tests.pipeline.analysis.studies import write_large_study

    write_large_study(study, rows, files)


def measure(command):
    """Wall seconds, CPU seconds and peak megabytes of one run."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} ended with {process.returncode}")
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def race(study):
    table = [COMMAND, "table", str(study)]
    commands = {
        "DuckDB group-by": [sys.executable, "-c", DUCKDB, str(study / "results" / "*.parquet")],
        "optsweep table": table,
        "  --stat median": [*table, "--stat", "median"],
        "  --columns metrics.nodes": [*table, "--columns", "metrics.nodes"],
    }
    # Interleaved, so that a busy moment falls on all alike.
    runs = [[measure(command) for command in commands.values()] for _ in range(REPEATS)]
    medians = [
        [sorted(figures)[REPEATS // 2] for figures in zip(*own, strict=True)]
        for own in zip(*runs, strict=True)
    ]
    print(f"{'median of ' + str(REPEATS):26}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}")
    for name, (wall, cpu, megabytes) in zip(commands, medians, strict=True):
        print(f"{name:26}{wall:8.2f}{cpu:8.2f}{megabytes:9.0f}")
    allowed = 3 * medians[0][0] + 1
    met = medians[1][0] <= allowed and medians[1][2] < 2000
    print(f"target: {allowed:.2f} s and 2000 MB: {'met' if met else 'MISSED'}")
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--files", type=int, default=10)
    parser.add_argument("--study", type=Path, help="a study to read; made there if it is absent")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        study = arguments.study or Path(scratch, "study")
        if not study.exists():
            # A child's peak memory starts from its parent's, so this process must stay small.
            builder = multiprocessing.Process(target=build, args=(study, arguments.rows, arguments.files))
            builder.start()
            builder.join()
        return 0 if race(study) else 1


if __name__ == "__main__":
    sys.exit(main())
