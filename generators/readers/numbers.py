"""Numbers as people write them: decimal points or commas, grouped digits, currency signs, per cent."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Starts a cell that a workbook stores as a number, and so in Python's spelling whatever the locale.
NATIVE = "\x02"

_PLAIN = str.maketrans(
    dict(zip("０１２３４５６７８９．，＋－％’\u2212–", "0123456789.,+-%'--", strict=True))
    | dict.fromkeys("\xa0\u202f\u2009\u2007", " ")
)
_CURRENCY = "[$€£¥₹₽]"
_FORMATTED = re.compile(
    rf"([+-]?)(?:{_CURRENCY} ?)?([+-]?)([0-9.,](?:[0-9.,' ]*[0-9.,])?)([eE][+-]?[0-9]+)? ?(%|{_CURRENCY})?"
)


def _digits(decimal: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?P<group>[{group}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(rf"(?:\d+|{western}{indian})(?:[{decimal}]\d*)?|[{decimal}]\d+")


_DIGITS = {"point": _digits(".", ","), "comma": _digits(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_LONGEST = 400
# From here on, not every whole number is a double.
EXACT_BELOW = 2.0**53


class CellValues(NamedTuple):
    """A cell's value under each decimal mark; None where it is no number."""

    point: float | None
    comma: float | None


def readings(cell: str) -> CellValues:
    """'1.5' gives (1.5, None), '1,5' gives (None, 1.5) and '1,500' gives (1500, 1.5)."""
    if cell.startswith(NATIVE):
        return CellValues(float(cell[1:]), float(cell[1:]))
    match = _FORMATTED.fullmatch(cell.strip().translate(_PLAIN)) if len(cell) < _LONGEST else None
    if not match or (match[1] and match[2]):
        return CellValues(None, None)
    sign, digits, exponent = match[1] or match[2], match[3], match[4] or ""

    def read(mark: str) -> float | None:
        found = _DIGITS[mark].fullmatch(digits)
        if not found or (exponent and found["group"]):
            return None
        number = sign + digits.translate(_TO_PYTHON[mark])
        if match[5] == "%":
            return None if exponent else float(number + "e-2")
        return float(number + exponent)

    return CellValues(read("point"), read("comma"))


def plain_value(cell: str, mark: str) -> float | None:
    """The value of a cell with nothing but digits and marks, at a fifth of the cost of `readings`."""
    if len(cell) < 300 and cell.isascii() and _DIGITS[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return None


def is_number(cell: str) -> bool:
    return readings(cell) != (None, None)


def unrounded(values: NDArray[np.float64], text_at: Callable[[int], str]) -> NDArray[Any]:
    """Return the values, with Python's integers for those too large for a float. `text_at` takes a flat
    index.
    """
    large = np.flatnonzero(values >= EXACT_BELOW).tolist()
    exact = values.astype(object) if large else values
    for at in large:
        if (digits := re.sub(rf"[{NATIVE},' ]|\.0*$", "", text_at(at).strip())).isdecimal():
            # Digits that are not this value had a decimal comma among them.
            exact.flat[at] = int(digits) if float(digits) == values.flat[at] else values.flat[at]
    return exact


def listed(names: Sequence[str]) -> str:
    """Join names for a one-line message. Of a long list, show the ends, where stray columns tend to be."""
    return ", ".join(names if len(names) <= 10 else [*names[:5], "...", *names[-3:]])


def shown(text: str) -> str:
    """Text from a file, quoted and short enough for a one-line message."""
    text = text.replace(NATIVE, "").strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")
