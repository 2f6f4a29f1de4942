"""Stop a script that starts a study, and is imported as its solver's module, from starting it again."""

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
