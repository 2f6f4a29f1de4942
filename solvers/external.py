"""Run a solver that is a program of its own, in any language.

The instance goes to it as JSON, and its answer comes back as a JSON object with the fields of `Result`.
"""

import dataclasses
import json
import os
import re
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from solvers._budget import Budget
from solvers._contract import InputError, Result, Status
from solvers._json import to_json
from solvers._options import check_options, checked

# Seconds past the deadline at which a program is asked to stop, and then again until it is killed.
GRACE_S = 0.25
STDERR_TAIL_BYTES = 2000


@checked
def solve(problem: Any, *, budget: Budget | None = None, command: list[str]) -> Result:
    """Run `command`, an argument list, without a shell.

    In its arguments `{instance}` and `{solution}` become the names of the two JSON files, and `{time_s}`,
    `{memory_mb}` and `{threads}` the limits. A command that does not name a file gets the instance on
    standard input, or answers on standard output. A program's faults are statuses, not exceptions.
    """
    if not len(command):
        raise InputError("command is empty: it must start with the program to run")
    budget = budget or Budget()
    with tempfile.TemporaryDirectory(prefix="optsweep-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        instance = folder / "instance.json"
        try:
            instance.write_text(to_json(problem, sort=False), encoding="utf-8")
        except TypeError as fault:
            raise InputError(f"{fault}: give the problem a to_json method") from fault
        try:
            process = _start(command, folder, budget)
        except (OSError, ValueError) as fault:
            reason = getattr(fault, "strerror", None) or fault
            return Result(status=Status.ERROR, message=f"cannot start {command[0]}: {reason}")
        in_time = _finishes(process, budget)
        answer = folder / ("solution.json" if _uses(command, "solution") else "stdout")
        if in_time:
            result = _outcome(command[0], process.returncode, answer)
        else:
            result = _late_outcome(command[0], answer)
        if result.status in (Status.ERROR, Status.CRASHED, Status.TIMEOUT):
            return dataclasses.replace(
                result, message=f"{result.message}\n{_tail(folder / 'stderr')}".strip()
            )
        return result


def _uses(command: list[str], placeholder: str) -> bool:
    return any(f"{{{placeholder}}}" in argument for argument in command)


def _start(command: list[str], folder: Path, budget: Budget) -> subprocess.Popen[bytes]:
    values = {
        "{instance}": str(folder / "instance.json"),
        "{solution}": str(folder / "solution.json"),
        "{time_s}": f"{budget.remaining():.3f}",
        "{memory_mb}": f"{budget.memory_mb:.0f}",
        "{threads}": str(budget.threads),
    }
    arguments = [re.sub(r"\{\w+\}", lambda found: values.get(found[0], found[0]), part) for part in command]
    # Files, not pipes: a pipe that the program's own child inherits would stay open after it ends.
    # The program stays in our process group, which the pipeline kills at a hard limit.
    with (
        open(os.devnull if _uses(command, "instance") else values["{instance}"], "rb") as stdin,
        open(os.devnull if _uses(command, "solution") else folder / "stdout", "wb") as stdout,
        open(folder / "stderr", "wb") as stderr,
    ):
        return subprocess.Popen(arguments, stdin=stdin, stdout=stdout, stderr=stderr)


def _finishes(process: subprocess.Popen[bytes], budget: Budget) -> bool:
    """Wait for the program to end, and tell whether it did so by itself."""
    # Popen.wait with a timeout polls, which would add up to 50 ms to the measured time.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    try:
        waiter.join(min(budget.remaining() + GRACE_S, threading.TIMEOUT_MAX))
        return process.returncode is not None
    finally:
        if process.returncode is None:
            _stop(process.pid, waiter)
            process.wait()


def _stop(pid: int, waiter: threading.Thread) -> None:
    """End the program and its descendants, leaving it a moment to write its best answer."""
    try:
        program = psutil.Process(pid)
        family = [program, *program.children(recursive=True)]
    except psutil.NoSuchProcess:
        return
    for stop in (signal.SIGTERM, signal.SIGKILL):
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(stop)
        waiter.join(GRACE_S)


def _outcome(program: str, code: int, answer: Path) -> Result:
    if code < 0:
        message = f"{program} was ended by signal {-code} ({signal.strsignal(-code)})"
        return Result(status=Status.CRASHED, message=message)
    if code > 0:
        return Result(status=Status.ERROR, message=f"{program} exited with code {code}")
    try:
        return _read_answer(answer)
    except InputError as fault:
        return Result(status=Status.ERROR, message=f"{program} {fault}")


def _late_outcome(program: str, answer: Path) -> Result:
    message = f"{program} was stopped at the time limit"
    try:
        result = _read_answer(answer)
    except InputError:
        return Result(status=Status.TIMEOUT, message=message)
    return dataclasses.replace(result, message=result.message or message)


def _tail(path: Path) -> str:
    with open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - STDERR_TAIL_BYTES))
        return file.read(STDERR_TAIL_BYTES).decode(errors="replace")


def _read_answer(path: Path) -> Result:
    try:
        text = path.read_bytes()
    except OSError:
        text = b""
    if not text.strip():
        raise InputError(f"wrote no answer to {'standard output' if path.name == 'stdout' else '{solution}'}")
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError) as fault:
        start = text[:60].decode(errors="replace")
        raise InputError(f"gave an answer that is not JSON ({fault}); it starts {start!r}") from fault
    try:
        return _result(answer)
    except InputError as fault:
        raise InputError(f"gave a malformed answer: {fault!s:.300}") from fault


def _result(answer: Any) -> Result:
    known = [field.name for field in dataclasses.fields(Result)]
    if not isinstance(answer, dict):
        raise InputError('it must be a JSON object such as {"solution": {...}}')
    for name in answer:
        if name not in known:
            raise InputError(f"{name!r} is not one of {', '.join(known)}")
    fields = {name: value for name, value in answer.items() if value is not None}
    for name in ("objective", "bound"):
        if fields.get(name) in ("inf", "-inf", "nan"):
            fields[name] = float(fields[name])
    check_options(Result, fields)
    status = fields.pop("status", Status.FEASIBLE)
    if status not in list(Status):
        raise InputError(f"status must be one of {', '.join(Status)}, not {status!r}")
    return Result(status=Status(status), **fields)
