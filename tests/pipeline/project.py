"""A user's folder with the toy family in it, and ways to run and watch the real command there."""

import shutil
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq

from tests.support import COMMAND, optsweep, start

SOLVER = "_target_: toy.solve\nact: null\n'on': null\nsleep: 0.0\nlog: null\n"
TOY = ("generator=toy", "solver=toy")


class Project:
    def __init__(self, folder):
        self.folder, self.study, self.log = folder, folder / "study", folder / "log"
        self.processes = []
        shutil.copy(Path(__file__).with_name("toy.py"), folder)
        self.write("conf/generator/toy.yaml", "_target_: toy.generate\nm: 5\nlog: null\n")
        self.write("conf/generator/toy_file.yaml", "_target_: toy.read\npath: ???\n")
        self.write("conf/solver/toy.yaml", SOLVER)
        self.write("conf/solver/twin.yaml", SOLVER)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def command(self, *arguments, code=0, **options):
        done = optsweep(*arguments, cwd=self.folder, **options)
        assert done.returncode == code, done.stderr + done.stdout
        return done

    def run(self, *overrides, **options):
        return self.command("--config-dir", "conf", "out=study", *overrides, **options)

    def refused(self, *overrides):
        """Check that a run is refused with one line, and return that line."""
        done = self.run(*overrides, code=2)
        assert done.stdout == "" and done.stderr.count("\n") == 1, done.stderr
        return done.stderr

    def start(self, *overrides, **options):
        return self.spawn(COMMAND, "--config-dir", "conf", "out=study", *overrides, **options)

    def spawn(self, *command, cwd=None, env=None, new_process=False):
        """Start a background process. What it prints goes to the file `process.output`."""
        output = self.folder / f"output{len(self.processes)}.txt"
        with output.open("w") as file:
            process = start(command, cwd or self.folder, env, file, file, new_process=new_process)
        process.output = output
        self.processes.append(process)
        return process

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def rows(self, dataset="results", study=None):
        """Read a dataset's rows as any Parquet reader would, without optsweep's help."""
        folder = (study or self.study) / dataset
        if not any(folder.glob("*.parquet")):
            return []
        rows = pq.read_table(folder).to_pylist()
        return sorted(rows, key=lambda row: (row.get("seed"), row.get("solver"), row["task_id"]))

    def logged(self, word):
        lines = self.log.read_text().splitlines() if self.log.exists() else []
        return [line.split()[1:] for line in lines if line.startswith(word)]

    def files(self):
        return {path: path.read_bytes() for path in self.study.rglob("*.parquet")}


def wait_for(condition, seconds=120):
    """Return the condition's first true value. The time limit only ends a test that has already failed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return result


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def descendants(process):
    return [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
