"""Say how a study's files were read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pipeline.messages import counted
from solvers.hosting import Notes

# A run prints at most this many lines about data that was left out.
BRIEF = 3


class FileReading(NamedTuple):
    label: str
    notes: Notes


def each_file(readings: Sequence[FileReading], most: int) -> list[str]:
    """For a dry run: the first `most` files in full, and what the others leave out."""
    lines = []
    for label, notes in readings[:most]:
        if notes.read_as:
            lines.append(f"{label}: read as {'; '.join(notes.read_as)}")
        if notes.left_out:
            lines.append(f"{label}: left out {'; '.join(notes.left_out)}")
    if rest := readings[most:]:
        lines += [f"... and {counted(len(rest), 'more file')}", *_left_out(rest)]
    return lines


def in_brief(readings: Iterable[FileReading]) -> list[str]:
    """For a run: only what was left out, with one line for all files that left out the same."""
    lines = _left_out(readings)
    return [*lines[:BRIEF], "more was left out; --dry-run tells what"] if len(lines) > BRIEF else lines


def _left_out(readings: Iterable[FileReading]) -> list[str]:
    files: dict[str, dict[str, None]] = defaultdict(dict)
    for label, notes in readings:
        if notes.left_out:
            files["; ".join(notes.left_out)][label] = None
    return [
        f"{first}{' and ' + counted(len(rest), 'more file') if rest else ''}: left out {what}"
        for what, (first, *rest) in files.items()
    ]
