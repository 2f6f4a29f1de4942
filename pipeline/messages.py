"""Wording that several parts of the command share."""

import difflib
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a mistyped `word`: the nearest known one, or else the choices."""
    choices = sorted(set(known))
    for choice in choices:
        if choice.endswith(f".{word}"):
            return f"; did you mean {choice}?"
    prefix = word.rpartition(".")[0]
    siblings = [choice for choice in choices if choice.rpartition(".")[0] == prefix]
    # Among siblings only the last part counts, or their shared prefix would make any word close.
    ends = {choice.rpartition(".")[2]: choice for choice in siblings}
    if close := difflib.get_close_matches(word.rpartition(".")[2], ends, n=1):
        return f"; did you mean {ends[close[0]]}?"
    if close := difflib.get_close_matches(word, choices, n=1, cutoff=0.85 if siblings else 0.6):
        return f"; did you mean {close[0]}?"
    shown = siblings or choices
    return f"; choose from {', '.join(shown)}" if 0 < len(shown) <= 12 else "; see optsweep list"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Text from a file or a solver, on one line and with no power over the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def first_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]


def terminal_width(stream: TextIO | None) -> int | None:
    """COLUMNS if it is set, else the width of the stream's terminal if it has one."""
    with suppress(ValueError):
        if (columns := int(os.environ.get("COLUMNS", ""))) > 0:
            return columns
    with suppress(OSError, ValueError):
        return (os.get_terminal_size(stream.fileno()).columns or None) if stream else None
    return None


def write(text: str, stream: TextIO) -> None:
    """Write to a terminal that may lack some letters."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


def warn(message: str) -> None:
    """Tell the user something that may make a result other than they expect."""
    say(message)


def say(message: str) -> None:
    """Tell the user something. A closed terminal or a full log disk must not stop a run."""
    try:
        print(printable(message), file=sys.stderr, flush=True)
    except OSError:
        return
