"""A cursor over whitespace-separated tokens, for public formats such as OR-Library's and TSPLIB's.

    tokens = Tokens(read_text(path, encoding), path)
    m, n = tokens.integer("the number of sites"), tokens.integer("the number of customers")
    tokens.require(2 * m + n * (m + 1), f"{m} sites and {n} customers")
    sites = tokens.numbers(2 * m, "the sites", words={"capacity": 0.0}).reshape(m, 2)
    customers = tokens.numbers(n * (m + 1), "the customers").reshape(n, m + 1)
    tokens.end()

`what` names the thing being read, for messages. Every fault is an `InputError` with the file and line.
A # starts a comment.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from generators.readers.numbers import shown, unrounded
from solvers import InputError
from solvers.hosting import require_memory

# The `words` of a forbidden link.
INFINITY = dict.fromkeys(("inf", "+inf", "infinity", "+infinity"), math.inf)
_COMMENT = re.compile(r"#.*|^```.*", re.MULTILINE)
_SIZES = re.compile(r"\s*\d+(?:[ \t]+[\d.]+){0,2}[ \t]*\n\s*(?:capacity|[\d.]+)\s", re.IGNORECASE)
# Tokens converted at a time, which bounds the number of Python objects alive.
_BATCH = 2**16
_BLOCK_BYTES = 2**20


def without_comments(text: str) -> str:
    """The text of a public format without comments and code fences. Lines keep their numbers."""
    return _COMMENT.sub("", text) if "#" in text or "```" in text else text


def unknown_layout(fault: str, layouts: str) -> str:
    return f"{fault}; the file is in no layout that is known. These are read: {layouts}"


def opens_with_sizes(head: str) -> bool:
    """Whether a file starts as the public formats do: with up to three numbers, and more below them."""
    return _SIZES.match(without_comments(head)) is not None


class Tokens:
    """The tokens of `text`. If that is only a part of the file, `first_line` is where the part starts.

    A reader that has to guess the file's layout gives `layouts`, a description of those that it knows.
    """

    def __init__(self, text: str, path: str, first_line: int = 1, *, layouts: str = "") -> None:
        self.path, self._layouts = path, layouts
        self.position = 0
        """Index of the next token. It may be saved and set again, to try another layout."""
        self._data = without_comments(text).replace("\xa0", " ").replace("\u2212", "-").encode()
        self._first_line = first_line
        self._starts = _token_starts(self._data)

    @property
    def remaining(self) -> int:
        """The number of tokens not yet read."""
        return len(self._starts) - 1 - self.position

    def peek(self) -> str | None:
        """The next token without taking it; None at the end."""
        return self._slice(self.position, 1).strip().decode() if self.remaining else None

    def word(self, what: str) -> str:
        """Take one token as text."""
        token = self.peek()
        if token is None:
            raise self.error(f"the file ends before {what}")
        self.position += 1
        return token

    def line(self) -> str:
        """Take the next token and the rest of its line, as text; "" at the end."""
        start = self._starts[self.position]
        stop = self._data.find(b"\n", start)
        stop = len(self._data) if stop < 0 else stop
        self.position = int(self._starts.searchsorted(self._starts.dtype.type(stop)))
        return self._data[start:stop].strip().decode()

    def widths(self, count: int) -> list[int]:
        """How many tokens each of the next `count` lines has, without taking them; 0 past the end."""
        position = self.position
        widths = [len(self.line().split()) for _ in range(count)]
        self.position = position
        return widths

    def line_starts(self) -> NDArray[np.bool_]:
        """For each token of the text, and for its end, whether a line starts there."""
        breaks = np.flatnonzero(np.frombuffer(self._data, np.uint8) == ord("\n"))
        starts = np.zeros(len(self._starts), bool)
        starts[self._starts.searchsorted(breaks.astype(self._starts.dtype))] = True
        starts[[0, -1]] = True
        return starts

    def number(self, what: str) -> float:
        """Take one finite number."""
        self.word(what)
        return self._convert(self.position - 1, what, {})

    def integer(self, what: str, minimum: int = 1) -> int:
        """Take one whole number of at least `minimum`."""
        token = self.word(what)
        value = _to_float(token.encode())
        if not (value.is_integer() and value >= minimum):
            fault = f"{what} must be a whole number of at least {minimum}, not {shown(token)}"
            raise self.layout_error(fault, self.position - 1)
        return int(value)

    def numbers(self, count: int, what: str, words: Mapping[str, float] | None = None) -> NDArray[np.float64]:
        """Take `count` finite numbers. `words` gives values to lower-case words that may stand among them."""
        self.require(count, what)
        require_memory(8 * count, f"{self.path}: reading {what}")
        values = np.empty(count)
        for done in range(0, count, _BATCH):
            self._fill(values[done : done + _BATCH], self.position + done, what, words or {})
        self.position += count
        return values

    def require(self, count: int, what: str, lines_fit: Callable[[], bool] = lambda: True) -> None:
        """Refuse a file with fewer than `count` tokens left. Call it before allocating from a header.

        `lines_fit` tells whether the lines that the file has are those of the layout that is being read.
        """
        if count > self.remaining:
            fault = f"{count:,} numbers are needed for {what}, but only {self.remaining:,} follow"
            if not lines_fit():
                raise self.layout_error(fault)
            raise self.error(f"{fault}; the file is cut short or its sizes are wrong")

    def require_amounts(self, values: NDArray[np.float64], first: int, what: str) -> None:
        """Refuse a negative one among the numbers that were taken from the position `first`."""
        for at in np.flatnonzero(values < 0)[:1].tolist():
            raise self.error(f"{values[at]:g} is negative (reading {what})", first + at)

    def unrounded(self, values: NDArray[np.float64], first: int) -> NDArray[Any]:
        """Those numbers, with the whole ones exact at any size."""
        return unrounded(values, lambda at: self._slice(first + at, 1).decode())

    def end(self) -> None:
        """Refuse a file that has tokens left."""
        if (token := self.peek()) is not None:
            fault = f"the data should end here, but {self.remaining:,} more item(s) follow"
            raise self.layout_error(f"{fault}, from {shown(token)}, so the sizes do not fit")

    def layout_error(self, fault: str, position: int | None = None) -> InputError:
        """An error for a file that may have an unknown layout. It lists the layouts that the reader knows."""
        return self.error(unknown_layout(fault, self._layouts) if self._layouts else fault, position)

    def error(self, message: str, position: int | None = None) -> InputError:
        """An error to raise, placed at the line of the token at `position` (default: the next one)."""
        position = self.position if position is None else position
        start = self._starts[max(0, min(position, len(self._starts) - 2))]
        line = self._first_line + self._data.count(b"\n", 0, start)
        return InputError(f"{self.path}, line {line}: {message}")

    def _slice(self, first: int, count: int) -> bytes:
        return self._data[self._starts[first] : self._starts[first + count]]

    def _fill(self, values: NDArray[np.float64], first: int, what: str, words: Mapping[str, float]) -> None:
        text = self._slice(first, len(values))
        try:
            values[:] = np.fromiter(map(_to_float if b"_" in text else float, text.split()), np.float64)
        except ValueError:
            values[:] = np.fromiter(map(_to_float, text.split()), np.float64)
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            values[index] = self._convert(first + index, what, words)

    def _convert(self, position: int, what: str, words: Mapping[str, float]) -> float:
        token = self._slice(position, 1).strip()
        if token.decode().lower() in words:
            return words[token.decode().lower()]
        if not math.isfinite(value := _to_float(token)):
            raise self.error(f"{shown(token.decode())} is not a finite number (reading {what})", position)
        return value


def _to_float(token: bytes) -> float:
    """NaN for anything but a number; Python's own `float` would read 1_0 as 10."""
    try:
        return math.nan if b"_" in token else float(token)
    except ValueError:
        return math.nan


def _token_starts(data: bytes) -> NDArray[np.integer]:
    """The offset of each token, and then the length of the data."""
    offset_type = np.uint32 if len(data) < 2**32 else np.int64
    codes = np.frombuffer(data, np.uint8)
    parts = []
    for start in range(0, len(data), _BLOCK_BYTES):
        block = codes[start : start + _BLOCK_BYTES]
        # The same blanks as `bytes.split`: the space and the codes 9 to 13.
        blank = (block == 32) | ((block >= 9) & (block <= 13))
        after_blank = np.concatenate(([start == 0 or data[start - 1 : start].isspace()], blank[:-1]))
        parts.append((np.flatnonzero(after_blank & ~blank) + start).astype(offset_type))
    return np.concatenate([*parts, np.array([len(data)], offset_type)])
