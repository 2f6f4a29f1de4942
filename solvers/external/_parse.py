"""Figures from whatever a program prints, by regular expressions."""

import mmap
import re
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from solvers._contract import InputError, Result, Status

Patterns = Mapping[str, re.Pattern[bytes]]


def compiled(parse: Mapping[str, Any]) -> Patterns:
    patterns = {}
    for name, pattern in parse.items():
        if not isinstance(pattern, str):
            raise InputError(f"solver.parse.{name} must be a regular expression in quotes, not {pattern!r}")
        try:
            patterns[name] = re.compile(pattern.encode(), re.MULTILINE)
        except re.error as fault:
            raise InputError(
                f"solver.parse.{name}: {pattern} is not a regular expression: {fault}"
            ) from fault
    return patterns


def read_figures(path: Path, patterns: Patterns) -> Result:
    """The first group of the last match of each pattern. An `InputError` completes "the program ..."."""
    figures = {name: _value(text) for name, text in _last_matches(path, patterns).items()}
    missing = [name for name in patterns if name not in figures]
    complaint = "printed nothing that matches " + " or ".join(
        f"solver.parse.{name} ({patterns[name].pattern.decode()})" for name in missing
    )
    if "objective" in missing or (missing and not figures):
        raise InputError(complaint)
    objective, iterations = figures.pop("objective", None), figures.pop("iterations", None)
    if isinstance(objective, str):
        raise InputError(f"printed {objective[:60]!r} for solver.parse.objective, which is not a number")
    return Result(
        status=Status.UNCHECKED,
        objective=objective,
        iterations=iterations,
        metrics=figures,
        message=f"the program {complaint}" if missing else "",
    )


def _last_matches(path: Path, patterns: Patterns) -> dict[str, str]:
    found = {}
    with open(path, "rb") as file, suppress(ValueError):  # An empty file cannot be mapped.
        output = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        for name, pattern in patterns.items():
            values = (
                next(filter(None, match.groups() or [match[0]]), None) for match in pattern.finditer(output)
            )
            if last := deque(filter(None, values), maxlen=1):
                found[name] = last[0].decode(errors="replace").strip()
    return found


def _value(text: str) -> Any:
    """A number if it is one, also with Fortran's exponent or the full stop of its sentence."""
    for number in (text, text.removesuffix("."), re.sub("(?<=[0-9.])[dD]", "e", text)):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(number.replace("_", "?"))
    return text
