"""The limit on this process's open files."""

import resource
import sys
from contextlib import suppress

# So many open files are kept free for libraries, the study's files and Dask itself.
RESERVE = 160


def room_for(count: int, files_each: int) -> int:
    """Raise the limit for `count` sandboxes or jobs, as far as the system allows. Return how many fit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = RESERVE + count * files_each
    if soft == resource.RLIM_INFINITY:
        return sys.maxsize
    if hard != resource.RLIM_INFINITY:
        wanted = min(wanted, hard)
    while wanted > soft:
        with suppress(ValueError, OSError):  # macOS has a ceiling that it does not report.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
        wanted //= 2
    return max(1, (soft - RESERVE) // files_each)
