"""Place the faults of a problem read from a file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from generators.readers.tokens import Tokens
from solvers import InputError


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the file's name before a fault that the problem's own validation finds."""
    try:
        yield
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None


def amounts(tokens: Tokens, count: int, what: str, words: dict[str, float] | None = None) -> np.ndarray:
    """Take `count` numbers, none of them negative."""
    first = tokens.position
    values = tokens.numbers(count, what, words)
    if (negative := np.flatnonzero(values < 0)).size:
        raise tokens.error(f"{values[negative[0]]:g} is negative (reading {what})", first + int(negative[0]))
    return values


def line_width(tokens: Tokens) -> int:
    """How many tokens are left on the current line."""
    position = tokens.position
    width = len(tokens.line().split())
    tokens.position = position
    return width
