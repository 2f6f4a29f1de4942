"""The main loop of a solver process.

Requests come over a socket. Events go to a spool, an in-memory file that the supervisor reads at its
leisure: writing there wakes nobody, and what is written survives a crash.
"""

import faulthandler
import os
import pickle
import sys
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from pipeline.protocol import LENGTH, PARTS, REFUSED, UNFIT, Probe, Unfit
from pipeline.sandbox.bench import Bench, attachment_path
from pipeline.tasks import Workspace
from solvers import InputError


def serve(channel: int, spool: int, scratch: str) -> None:
    faulthandler.enable()
    os.environ["TMPDIR"] = scratch  # The keeper removes it, with what a killed solver leaves there.
    for descriptor in (channel, spool):
        os.set_inheritable(descriptor, False)
    # The keeper's script is not for multiprocessing to import again.
    vars(sys.modules["__main__"]).pop("__file__", None)
    connection, process = Connection(channel), os.getpid()

    def emit(kind: int, payload: Any) -> None:
        if os.getpid() != process:  # A fork of the solver's that came back here.
            os._exit(0)
        data = pickle.dumps((kind, payload), pickle.HIGHEST_PROTOCOL)
        data = LENGTH.pack(len(data)) + data
        while data:
            data = data[os.write(spool, data) :]

    try:
        bench = Bench(_settle(connection.recv(), Path(scratch)), emit, Path(scratch))
        connection.send(process)
        while True:
            request = connection.recv()
            try:
                if isinstance(request, Probe):
                    emit(PARTS, bench.probe(request))
                else:
                    bench.run(request)
            except InputError as error:
                emit(REFUSED, error)
            except Unfit as error:
                emit(UNFIT, str(error))
            connection.send(bench.meter.memory.restart())
    except (EOFError, ConnectionError):
        return


def _settle(workspace: Workspace, scratch: Path) -> Workspace:
    """Go to the driver's working directory, or to a copy of what the tasks need from it."""
    if workspace.modules is None:
        os.chdir(workspace.cwd)
        return workspace
    folder = scratch / "work"
    attachments = {attachment_path(name): data for name, data in workspace.attachments.items()}
    folder.mkdir()
    for name, data in {**workspace.modules, **attachments}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
        (folder / name).chmod(0o700)
    os.chdir(folder)
    return replace(workspace, roots=(str(folder),))
