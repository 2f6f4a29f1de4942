"""Helpers that tests of every part share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
COMMAND = str(Path(sys.executable).with_name("optsweep"))

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public instances in ../shared/data are absent")


def optsweep(*arguments, cwd=None, env=None, timeout=600):
    """Run the real command."""
    return subprocess.run(
        [COMMAND, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        errors="replace",
        timeout=timeout,
    )
