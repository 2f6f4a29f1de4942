"""Let a file reader tell how it understood its file, as in "read as MPS with 3 rows".

`optsweep solve` collects these notes and prints them. Outside `collect_notes` they are dropped.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Notes(NamedTuple):
    """Short phrases, each once, that follow the words "read as" and "left out"."""

    read_as: list[str]
    left_out: list[str]


_notes: ContextVar[Notes | None] = ContextVar("notes", default=None)


@contextmanager
def collect_notes() -> Iterator[Notes]:
    token = _notes.set(notes := Notes([], []))
    try:
        yield notes
    finally:
        _notes.reset(token)


def note_read_as(phrase: str) -> None:
    """Tell the file's layout, or the sizes found in it."""
    if (notes := _notes.get()) and phrase not in notes.read_as:
        notes.read_as.append(phrase)


def note_left_out(phrase: str) -> None:
    """Tell of data in the file that the problem does not hold."""
    if (notes := _notes.get()) and phrase not in notes.left_out:
        notes.left_out.append(phrase)
