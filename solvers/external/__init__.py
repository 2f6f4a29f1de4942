"""Run a solver that is a program of its own, in any language.

Either the instance goes to it as JSON and its answer comes back as a JSON object with the fields of `Result`,
or it gets the instance's file and its figures are read from what it prints.
"""

import dataclasses
import os
import re
import signal
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from solvers._budget import Budget
from solvers._contract import InputError, Result, Status
from solvers._json import to_json
from solvers._options import checked
from solvers.external._answer import read_answer
from solvers.external._parse import compiled, read_figures
from solvers.external._program import Stream, run_program

STDERR_TAIL_BYTES = 2000
# Solvers for SAT, MaxSAT and answer sets tell their outcome by the last three.
PARSED_EXIT_CODES = (0, 10, 20, 30)


@checked
def solve(
    problem: Any = None,
    *,
    budget: Budget | None = None,
    command: list[str],
    parse: dict[str, str] | None = None,
    exit_codes: list[int] | None = None,
    seed: int = 0,
    instance_file: str | None = None,
) -> Result:
    """Run `command`, an argument list, without a shell. A program's faults are statuses, not exceptions.

    In its arguments `{instance}` and `{solution}` become the names of the two JSON files, `{file}` the
    instance's own file, `{seed}` the seed, `{scratch}` an empty folder, and `{time_s}`, `{memory_mb}` and
    `{threads}` the limits. A command that does not name a file gets the instance on standard input, or
    answers on standard output. `parse` maps names to regular expressions, which take the place of the JSON
    answer.
    """
    check_settings(command=command, parse=parse)
    if _uses(command, "file") and instance_file is None:
        raise InputError("solver.command has {file}, but the generator reads no file")
    budget = budget or Budget()
    with tempfile.TemporaryDirectory(prefix="optsweep-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        stdin = _write_instance(problem, folder, command, instance_file, is_parsed=parse is not None)
        errors = Stream(folder / "stderr", echo=True)
        if parse is not None:
            streams, read = [errors], partial(read_figures, folder / "stderr", compiled(parse))
        elif _uses(command, "solution"):
            streams, read = [Stream(None, echo=True), errors], partial(read_answer, folder / "solution.json")
        else:
            streams, read = (
                [Stream(folder / "stdout", False), errors],
                partial(read_answer, folder / "stdout"),
            )
        try:
            code = run_program(
                _arguments(command, folder, budget, seed, instance_file), stdin, streams, budget
            )
        except (OSError, ValueError) as fault:
            reason = getattr(fault, "strerror", None) or fault
            return Result(status=Status.ERROR, message=f"cannot start {command[0]}: {reason}")
        is_success = code in (exit_codes or (PARSED_EXIT_CODES if parse is not None else (0,)))
        result = (
            _late_outcome(command[0], read) if code is None else _outcome(command[0], code, is_success, read)
        )
        if result.status in (Status.ERROR, Status.CRASHED, Status.TIMEOUT):
            return dataclasses.replace(
                result, message=f"{result.message}\n{_tail(folder / 'stderr')}".strip()
            )
        return result


def check_settings(*, command: list[str], parse: dict[str, str] | None = None, **_: Any) -> None:
    if not len(command):
        raise InputError("command is empty: it must start with the program to run")
    compiled(parse or {})
    if parse is not None and _uses(command, "solution"):
        raise InputError(
            "solver.parse reads what the program prints, so solver.command cannot have {solution}"
        )


def _uses(command: list[str], placeholder: str) -> bool:
    return any(f"{{{placeholder}}}" in argument for argument in command)


def _write_instance(problem: Any, folder: Path, command: list[str], file: str | None, is_parsed: bool) -> str:
    """Write the JSON file if it is wanted, and return the file for the program's standard input."""
    is_named = _uses(command, "instance") or _uses(command, "file")
    if not _uses(command, "instance") and file and (is_named or is_parsed or isinstance(problem, str)):
        return os.devnull if is_named else file
    if problem is None and not is_named:
        return os.devnull
    try:
        (folder / "instance.json").write_text(to_json(problem, sort=False), encoding="utf-8")
    except TypeError as fault:
        raise InputError(f"{fault}: give the problem a to_json method") from fault
    return os.devnull if is_named else str(folder / "instance.json")


def _arguments(command: list[str], folder: Path, budget: Budget, seed: int, file: str | None) -> list[str]:
    values = {
        "{instance}": str(folder / "instance.json"),
        "{solution}": str(folder / "solution.json"),
        "{file}": f"./{file}" if file and file.startswith("-") else str(file),
        "{seed}": str(seed),
        "{scratch}": str(budget.scratch()) if _uses(command, "scratch") else "",
        "{time_s}": f"{budget.remaining():.3f}",
        "{memory_mb}": f"{budget.memory_mb:.0f}",
        "{threads}": str(budget.threads),
    }
    return [re.sub(r"\{\w+\}", lambda found: values.get(found[0], found[0]), part) for part in command]


def _outcome(program: str, code: int, is_success: bool, read: Callable[[], Result]) -> Result:
    if code < 0:
        message = f"{program} was ended by signal {-code} ({signal.strsignal(-code)})"
        return Result(status=Status.CRASHED, message=message)
    if not is_success:
        return Result(status=Status.ERROR, message=f"{program} exited with code {code}")
    try:
        return read()
    except InputError as fault:
        return Result(status=Status.ERROR, message=f"{program} {fault}")


def _late_outcome(program: str, read: Callable[[], Result]) -> Result:
    message = f"{program} was stopped at the time limit"
    try:
        result = read()
    except InputError:
        return Result(status=Status.TIMEOUT, message=message)
    if result.status == Status.UNCHECKED:
        status = Status.TIMEOUT if result.objective is None else result.status
        return dataclasses.replace(result, status=status, message=message)
    return dataclasses.replace(result, message=result.message or message)


def _tail(path: Path) -> str:
    with open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - STDERR_TAIL_BYTES))
        return file.read(STDERR_TAIL_BYTES).decode(errors="replace")
