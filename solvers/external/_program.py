"""Run a program to its end or to the time limit, passing on what it prints and keeping a copy."""

import os
import select
import signal
import subprocess
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from solvers._budget import Budget

# Seconds past the deadline at which a program is asked to stop, and then again until it is killed.
GRACE_S = 0.25
_CHUNK_BYTES = 2**20  # No pipe holds more.


class Stream(NamedTuple):
    """Where a program's standard output or error goes."""

    copy: Path | None
    echo: bool  # To our standard error, which in a study is the task's log.


def run_program(
    arguments: Sequence[str], stdin: str, streams: Sequence[Stream], budget: Budget
) -> int | None:
    """The exit code, or None if it had to be stopped. With one stream, output and error share it."""
    with ExitStack() as stack:
        # The program stays in our process group, which the pipeline kills at a hard limit.
        process = stack.enter_context(
            subprocess.Popen(
                arguments,
                stdin=stack.enter_context(open(stdin, "rb")),
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if len(streams) > 1 else subprocess.STDOUT,
            )
        )
        outlets = {
            pipe.fileno(): (stream.copy and stack.enter_context(open(stream.copy, "wb", 0)), stream.echo)
            for pipe, stream in zip((process.stdout, process.stderr), streams, strict=False)
            if pipe
        }
        # The pipes cannot tell that the program has ended: a child of its own may keep them open.
        ended, end = os.pipe()
        stack.callback(os.close, ended)
        copier = threading.Thread(target=_copy, args=(outlets, ended), daemon=True)
        copier.start()
        stack.callback(copier.join)
        stack.callback(os.close, end)
        return process.returncode if _finishes(process, budget) else None


def _copy(outlets: dict[int, tuple[IO[bytes] | None, bool]], ended: int) -> None:
    poll = select.poll()
    for descriptor in (*outlets, ended):
        poll.register(descriptor, select.POLLIN)
    ready: dict[int, int] = {}
    while ended not in ready:
        ready = dict(poll.poll())
        for pipe in outlets if ended in ready else ready:
            os.set_blocking(pipe, False)
            with suppress(BlockingIOError):
                if data := os.read(pipe, _CHUNK_BYTES):
                    _write(data, *outlets[pipe])
                else:
                    with suppress(KeyError):
                        poll.unregister(pipe)


def _write(data: bytes, copy: IO[bytes] | None, echo: bool) -> None:
    if copy:
        copy.write(data)
    with suppress(OSError):
        while echo and data:
            data = data[os.write(2, data) :]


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
        waiter.join()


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
