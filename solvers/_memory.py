"""Refuse an allocation past the memory limit before it is made."""

import os
from contextvars import ContextVar

from solvers._contract import InputError

MB = 2**20

_limit_mb: ContextVar[float | None] = ContextVar("memory_limit_mb", default=None)


def memory_limit_bytes() -> float:
    """The task's `limits.memory_mb`; outside the pipeline, the machine's memory."""
    limit = _limit_mb.get()
    return limit * MB if limit is not None else os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


class memory_limit:
    """Sets the limit for a `with` block. Every task enters one, and a class is faster than a generator."""

    def __init__(self, limit_mb: float | None) -> None:
        self._limit_mb = limit_mb

    def __enter__(self) -> None:
        self._token = _limit_mb.set(self._limit_mb)

    def __exit__(self, *_: object) -> None:
        _limit_mb.reset(self._token)


def require_memory(size_bytes: float, what: str) -> None:
    """Raise `InputError` if `what` (such as "a 9 x 9 cost matrix") cannot fit."""
    limit = memory_limit_bytes()
    if size_bytes > limit:
        raise InputError(
            f"{what} needs {min(size_bytes, 1e30) // MB:,.0f} MB, past the limit of {limit / MB:,.0f} MB"
            " (limits.memory_mb)"
        )
