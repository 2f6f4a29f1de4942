"""Make `pipeline` and `solvers` lead to optsweep, even if the user's project has modules with these names."""

import importlib.util
import pkgutil
import sys
from pathlib import Path

_NAME = "pipeline.shared_names"

if _NAME not in sys.modules:
    # An import by name could find the project's `pipeline`.
    _spec = importlib.util.spec_from_file_location(
        _NAME, Path(__file__).parents[1] / "pipeline/shared_names.py"
    )
    assert _spec and _spec.loader
    sys.modules[_NAME] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[_NAME])
sys.modules[_NAME].install()


def command() -> int:
    """The entry point of the `optsweep` command. It is here since PYTHONPATH may hold such a project."""
    return int(pkgutil.resolve_name("pipeline.cli:main")())
