"""How fast `model_file` reads, against HiGHS's own reader, and whether its time and memory grow linearly.

    python tests/benchmarks/model_reading.py [NON_ZEROS ...]

Each random MIP is written as free MPS, and by HiGHS as fixed MPS and as LP. Each reading runs in a new
process, and the median CPU time of five counts. The target is at most 3 times HiGHS at a million non-zeros.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np

from generators.model.file import read
from generators.model.random import packing
from solvers.model import ModelProblem, write_mps

TARGET, RUNS, PER_COLUMN = 3.0, 5, 10


def read_with_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs


def peak_mb():
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) / 1024


def measure(reader, path):
    before, started = peak_mb(), time.process_time()
    count = read(path=path).matrix.nnz if reader == "ours" else read_with_highs(path).getNumNz()
    print(json.dumps([time.process_time() - started, peak_mb() - before, count]))


def median_figures(path):
    """The median figures of ours and of HiGHS. They take turns, so that a busy moment falls on both alike."""
    commands = [[sys.executable, __file__, reader, str(path)] for reader in ("ours", "highs")]
    return np.median([[json.loads(subprocess.check_output(c)) for c in commands] for _ in range(RUNS)], 0)


def write_files(folder, count):
    base = packing(m=count // 20, n=count // PER_COLUMN, kind="mip", per_column=PER_COLUMN)
    matrix = base.matrix.copy()
    matrix.data = np.round(matrix.data * np.random.default_rng(0).uniform(0.5, 1, matrix.nnz), 6)
    shape = {name: getattr(base, name) for name in ("cost", "row_upper", "upper", "integer")}
    write_mps(ModelProblem(matrix=matrix, **shape), folder / "free.mps")
    yield folder / "free.mps"
    highs = read_with_highs(folder / "free.mps")
    for path in (folder / "fixed.mps", folder / "model.lp"):
        highs.writeModel(str(path))
        yield path


def main(counts):
    print("file       non-zeros  file (MB)  ours (s)  HiGHS (s)  ratio  ours (MB)  HiGHS (MB)")
    missed = False
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            for path in write_files(Path(folder), count):
                (ours, ours_mb, found), (peer, peer_mb, expected) = median_figures(path)
                assert found == expected == count
                missed |= count >= 10**6 and ours > TARGET * peer
                print(
                    f"{path.name:9} {count:10,} {path.stat().st_size / 2**20:10.0f} {ours:9.2f}"
                    f" {peer:10.2f} {ours / peer:6.1f} {ours_mb:10.0f} {peer_mb:11.0f}"
                )
    return int(missed)


if __name__ == "__main__":
    if sys.argv[1:2] in (["ours"], ["highs"]):
        measure(*sys.argv[1:])
    else:
        sys.exit(main([int(word) for word in sys.argv[1:]] or [250_000, 1_000_000, 4_000_000]))
