"""Stop a script that is both a study's driver and its solver's module from running itself without end."""

from collections.abc import Iterator
from contextlib import contextmanager

from solvers import InputError

_importing: list[str] = []


@contextmanager
def importing(target: str) -> Iterator[None]:
    _importing.append(target)
    try:
        yield
    finally:
        _importing.pop()


def refuse_nested_run() -> None:
    if _importing:
        raise InputError('it calls optsweep.run when imported; put that under if __name__ == "__main__":')
