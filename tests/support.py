"""Ways to start the real command, and paths, which the tests of every part share.

`optsweep`, `dask` and `python` run in forks of a process that has their modules loaded: see fork_server.py.
Pass `new_process=True` to test what a program imports, or anything that depends on the hash seed.
"""

import functools
import io
import os
import selectors
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import fork_server

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
COMMAND = str(Path(sys.executable).with_name("optsweep"))
DASK = str(Path(sys.executable).with_name("dask"))

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public instances in ../shared/data are absent")

_ENVIRONMENT = dict(os.environ)  # Before any test changes it.


def optsweep(*arguments, **options):
    """Run the real command. The options and the result are those of `run`."""
    return run([COMMAND, *arguments], **options)


def python(*arguments, **options):
    """Run a script, or `-c` and a program. The options and the result are those of `run`."""
    return run([sys.executable, *arguments], **options)


def run(command, cwd=None, env=None, timeout=600, new_process=False):
    """Run a program with no input, and return a `subprocess.CompletedProcess` with its output as text.

    The variables in `env` are added to those of this process.
    """
    readers, writers = zip(os.pipe(), os.pipe(), strict=True)
    with open(readers[0], "rb", 0) as stdout, open(readers[1], "rb", 0) as stderr:
        with open(writers[0], "wb") as their_stdout, open(writers[1], "wb") as their_stderr:
            process = start(command, cwd, env, their_stdout, their_stderr, new_process)
        try:
            texts = _read_to_end([stdout, stderr], command, timeout)
            return subprocess.CompletedProcess(command, process.wait(timeout), *texts)
        finally:
            process.kill()
            process.wait()


def start(command, cwd, env, stdout, stderr, new_process=False):
    """Start a program in a session of its own, with its output going to two open files."""
    command, cwd, env = list(map(str, command)), cwd or os.getcwd(), {**os.environ, **(env or {})}
    with open(os.devnull) as stdin:
        if new_process or command[0] not in (COMMAND, DASK, sys.executable):
            return subprocess.Popen(
                command, cwd=cwd, env=env, stdin=stdin, stdout=stdout, stderr=stderr, start_new_session=True
            )
        arguments = command[1:] if command[0] == sys.executable else command
        streams = [file.fileno() for file in (stdin, stdout, stderr)]
        return fork_server.ForkedProcess(_server_address(), arguments, cwd, env, streams)


@functools.cache
def forking_programs():
    """A folder to put first on a shell's PATH. Its `optsweep` and `python` run in forks too."""
    folder = Path(_server_address()).with_name("bin")
    folder.mkdir()
    client = [sys.executable, "-SP", fork_server.__file__, "run", _server_address()]
    for name, command in (("python", client), ("optsweep", [*client, COMMAND])):
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (folder / name).chmod(0o755)
    return folder


@functools.cache
def _server_address():
    return fork_server.start_server(_ENVIRONMENT)


def _read_to_end(pipes, command, timeout):
    deadline = time.monotonic() + timeout
    data = {pipe: bytearray() for pipe in pipes}
    with selectors.DefaultSelector() as selector:
        for pipe in pipes:
            selector.register(pipe, selectors.EVENT_READ)
        while selector.get_map():
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(command, timeout, *map(bytes, data.values()))
            for key, _ in selector.select(deadline - time.monotonic()):
                if chunk := key.fileobj.read(65536):
                    data[key.fileobj] += chunk
                else:
                    selector.unregister(key.fileobj)
    return [io.TextIOWrapper(io.BytesIO(data[pipe]), errors="replace").read() for pipe in pipes]
