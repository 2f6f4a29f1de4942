"""Make the problem that a source and a seed stand for."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.protocol import Facts, Unfit
from pipeline.sandbox.targets import Target
from pipeline.tasks import InstanceFile, Source, file_sha256
from solvers import InputError, Problem, Sense
from solvers.hosting import finite, memory_limit

_MEMBERS = ("family", "sense", "m", "n", "evaluate")


def generate(target: Target, source: Source, seed: int, memory_mb: float | None, **moved: Any) -> dict:
    """The problems by part; the only key is None unless a file holds named ones.

    `moved` replaces settings that name files which are elsewhere on this machine.
    """
    settings = {**source.call.params, **moved}
    if "seed" not in settings and is_seeded(target, source):
        settings["seed"] = seed
    with memory_limit(memory_mb):
        made = target.function(**settings)
    if source.file and isinstance(made, list | tuple):
        made = dict(enumerate(made, 1))
    problems = {None: made}
    if source.file and isinstance(made, Mapping):
        problems = {str(part): problem for part, problem in made.items()}  # type: ignore[misc]
    if not problems:
        raise InputError(f"{source.label} holds no problem")
    for problem in problems.values():
        if missing := [member for member in _MEMBERS if not hasattr(problem, member)]:
            raise InputError(
                f"generator {source.call.name} must return a problem, but its {type(problem).__name__}"
                f" has no {', '.join(missing)}"
            )
    return problems


def is_seeded(target: Target, source: Source) -> bool:
    return target.takes_seed or (target.takes_any and not source.file)


def facts(problem: Problem) -> Facts:
    return Facts(
        str(problem.family),
        Sense(problem.sense).value,
        int(problem.m),
        int(problem.n),
        finite(getattr(problem, "known_optimum", None)),
        float(getattr(problem, "resolution", 0.0)),
    )


def local_path(file: InstanceFile, shipped: Mapping[str, bytes], scratch: Path | None) -> str:
    """Where this process can read the very bytes that the driver hashed."""
    if scratch and file.sha256 in shipped:
        folder = scratch / "instance"
        folder.mkdir(exist_ok=True)
        for earlier in folder.iterdir():
            earlier.unlink()
        path = folder / os.path.basename(file.path)
        path.write_bytes(shipped[file.sha256])
        return str(path)
    try:
        if file_sha256(file.path) == file.sha256:
            return file.path
    except InputError as error:
        raise Unfit(f"{error}; it was there when the run began") from error
    raise Unfit(f"{file.path} has changed since the run began; run the command again to go on")
