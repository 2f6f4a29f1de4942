"""The built wheel, installed outside the checkout, runs the main job."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

import pipeline
from tests.support import ROOT

PACKAGES = ("pipeline", "solvers", "generators", "conf")
PAPERS = ("yanev", "altman", "klafszky", "goldengorin", "emelichev")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    return next((source / "dist").glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    paths = [
        path for name in PACKAGES for path in (ROOT / name).rglob("*") if "__pycache__" not in path.parts
    ]
    expected = {path.relative_to(ROOT).as_posix() for path in paths if path.is_file()}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == expected


@pytest.mark.slow
def test_all_five_papers_run_from_the_wheel(wheel, tmp_path):
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True)
    install = [
        "-m",
        "pip",
        "--python",
        environment / "bin" / "python",
        "install",
        "--no-deps",
        "--no-index",
        wheel,
    ]
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    subprocess.run([sys.executable, *install], check=True, env=env)
    # Dependencies are borrowed. A folder that a .pth file names does not have its own .pth files read, so the
    # checkout's editable install stays out of reach.
    (packages,) = environment.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    command = [environment / "bin" / "optsweep", "experiment=papers"]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    study = tmp_path / "outputs" / "papers"
    for paper in PAPERS:
        assert (study / "tables" / f"{paper}.txt").read_text() in done.stdout
    rows = pipeline.load(study)
    assert len(set(rows["problem"].to_pylist())) == 5
    assert list((packages / "solvers" / "__pycache__" / "kernels").iterdir())
    verified = subprocess.run(
        [command[0], "verify", study], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert verified.returncode == 0 and " 0 wrong, 0 not checked" in verified.stdout, verified.stdout
