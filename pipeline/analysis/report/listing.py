"""Lists and texts of a bounded size."""

from dataclasses import dataclass
from typing import Any

from pipeline.messages import printable

MAX_TEXT = 6000


@dataclass(frozen=True)
class Listing:
    """The entries that are shown, and how many more there are."""

    entries: list[dict[str, Any]]
    more: int


def block(text: str, most: int = MAX_TEXT) -> str:
    """Make text of several lines printable. If it is longer than `most`, cut out its middle."""
    text, half = "\n".join(map(printable, text.expandtabs().splitlines())), min(most, MAX_TEXT) // 2
    return text if len(text) <= 2 * half else f"{text[:half]}\n[…]\n{text[-half:]}"
