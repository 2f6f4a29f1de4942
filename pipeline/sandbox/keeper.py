"""The small parent of a solver process. It sees to it that nothing the solver starts outlives the worker.

A solver stuck in C cannot notice that its worker has died, so this process does: when the lifeline
pipe closes or the solver process ends, it kills all that is below it and reports how the solver
process ended. It is run as a script and imports next to nothing.
"""

import contextlib
import ctypes
import glob
import os
import resource
import shutil
import signal
import sys
import threading

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def main(lifeline: int, channel: int, spool: int, scratch: str, install_root: str) -> None:
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # Orphans, also those that left the process group, become ours.
    resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
    runner = os.fork()
    if runner == 0:
        os.setpgid(0, 0)
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        os.close(lifeline)
        if install_root not in sys.path:
            sys.path.append(install_root)
        from pipeline.sandbox.serve import serve

        serve(channel, spool, scratch)
        os._exit(0)

    os.close(channel)
    threading.Thread(target=_kill_when_cut, args=(lifeline, runner), daemon=True).start()
    ended, status = os.wait()
    while ended != runner:
        ended, status = os.wait()
    _kill_descendants(runner)
    shutil.rmtree(scratch, ignore_errors=True)
    with contextlib.suppress(OSError):
        os.write(lifeline, str(os.waitstatus_to_exitcode(status)).encode())
    os._exit(0)


def _kill_when_cut(lifeline: int, runner: int) -> None:
    with contextlib.suppress(OSError):
        os.read(lifeline, 1)
    with contextlib.suppress(OSError):
        os.kill(runner, signal.SIGKILL)


def _kill_descendants(group: int) -> None:
    with contextlib.suppress(OSError):
        os.killpg(group, signal.SIGKILL)
    while True:
        for listing in glob.glob("/proc/self/task/*/children"):
            with contextlib.suppress(OSError), open(listing) as children:
                for child in children.read().split():
                    os.kill(int(child), signal.SIGKILL)
        try:
            os.wait()
        except ChildProcessError:
            return


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4], sys.argv[5])
