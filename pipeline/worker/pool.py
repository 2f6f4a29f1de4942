"""The solver processes of this worker, kept between batches so that imports are paid once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.tasks import Workspace
from pipeline.worker.handle import Child

# An idle process is ended after this long, since its driver may have died without a word.
IDLE_S = 10.0

_lock = threading.Lock()
_idle: list[tuple[str, int, Child, threading.Timer]] = []  # With their run and their number of threads.


@contextmanager
def borrowed(workspace: Workspace, threads: int) -> Iterator[Child]:
    child = _take(workspace.run_id, threads) or Child(workspace, threads)
    try:
        yield child
    except BaseException:
        child.close()
        raise
    if child.alive:
        keep(child, workspace.run_id, threads)


def keep(child: Child, run_id: str, threads: int) -> None:
    timer = threading.Timer(IDLE_S, _expire, [child])
    timer.daemon = True
    with _lock:
        _idle.append((run_id, threads, child, timer))
        timer.start()


def release(run_id: str) -> None:
    while child := _take(run_id, None):
        child.close()


def _take(run_id: str, threads: int | None) -> Child | None:
    with _lock:
        for entry in _idle:
            if entry[0] == run_id and threads in (None, entry[1]):
                _idle.remove(entry)
                entry[3].cancel()
                return entry[2]
    return None


def _expire(child: Child) -> None:
    with _lock:
        entries = [entry for entry in _idle if entry[2] is child]
        for entry in entries:
            _idle.remove(entry)
    if entries:
        child.close()
