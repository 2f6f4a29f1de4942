"""A table as aligned text, folded where a terminal is too narrow for it."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from pipeline.analysis.tables.model import Cell, Table
from pipeline.messages import printable

PAGE_WIDTH = 110
GAP = 2
NARROWEST = 20


@dataclass(frozen=True)
class _Strip:
    """A column's texts. A heading may take several lines."""

    head: list[str]
    texts: list[str]
    numeric: bool
    width: int


def to_text(table: Table, width: int | None = None) -> str:
    """With a `width`, the columns that do not fit go on in further panels, each with the lines' keys."""
    page = PAGE_WIDTH if width is None else max(width, NARROWEST)
    strips = _strips(table, page, is_strict=width is not None)
    panels = [strips] if width is None or _span(strips) <= page else list(_panels(strips, table.keys, page))
    notes = [_wrapped_note(printable(note), min(page, PAGE_WIDTH), width) for note in table.footnotes]
    title = printable(table.title) if width is None else textwrap.fill(printable(table.title), page)
    blocks = [[title] * bool(title), *(list(_lines(panel, table.totals)) for panel in panels), notes]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _strips(table: Table, page: int, *, is_strict: bool) -> list[_Strip]:
    """Headings take several lines only where one would make the table too wide."""
    strips = []
    for place, heading in enumerate(table.headings):
        texts, label = _aligned([line[place] for line in table.lines]), printable(heading.label)
        strips.append(_strip([label], texts, heading.numeric))
    if _span(strips) + GAP * (not is_strict) <= page:
        return strips
    return [_strip(_wrapped_heading(strip, is_strict), strip.texts, strip.numeric) for strip in strips]


def _strip(head: list[str], texts: list[str], numeric: bool) -> _Strip:
    return _Strip(head, texts, numeric, max(map(_width, [*head, *texts])))


def _aligned(cells: list[Cell]) -> list[str]:
    """The cells' texts, padded after their marks so that a column's digits end together."""
    room = max((len(cell.after) for cell in cells), default=0)
    return [printable(cell.shown()) + " " * (room - len(cell.after)) for cell in cells]


def _wrapped_heading(strip: _Strip, also_at_dots: bool) -> list[str]:
    label, width = strip.head[0], max([8, *map(_width, strip.texts)])
    if also_at_dots and len(label) > width:
        label = label.replace(".", ". ", 1)
    return textwrap.wrap(label, max([width, *map(len, label.split())]), break_on_hyphens=False) or [""]


def _panels(strips: list[_Strip], keys: int, page: int) -> Iterator[list[_Strip]]:
    """Where the keys would crowd the figures out, lines are numbered instead."""
    anchors, rest = strips[:keys], strips[keys:]
    if not anchors or not rest or _span(anchors) + GAP + max(strip.width for strip in rest) > page * 0.8:
        numbers = [str(number + 1) for number in range(len(strips[0].texts))]
        anchors, rest = [_strip(["#"], numbers, numeric=True)], strips
    panel: list[_Strip] = []
    for whole in rest:
        strip = replace(whole, width=min(whole.width, page - _span(anchors) - GAP))
        if panel and _span([*anchors, *panel, strip]) > page:
            yield [*anchors, *panel]
            panel = []
        panel.append(strip)
    yield [*anchors, *panel]


def _lines(strips: list[_Strip], totals: int) -> Iterator[str]:
    def lines(texts: Sequence[str]) -> Iterator[str]:
        pieces = (_pieces(text, strip.width) for text, strip in zip(texts, strips, strict=True))
        for row in zip_longest(*pieces, fillvalue=""):
            yield (" " * GAP).join(map(_padded, row, strips)).rstrip()

    height, rule = max(len(strip.head) for strip in strips), ["-" * strip.width for strip in strips]
    heads = zip(*([""] * (height - len(strip.head)) + strip.head for strip in strips), strict=True)
    body: list[Sequence[str]] = list(zip(*(strip.texts for strip in strips), strict=True))
    if totals:
        body.insert(-totals, rule)
    for texts in (*heads, rule, *body):
        yield from lines(texts)


def _pieces(text: str, width: int) -> list[str]:
    if _width(text) <= width:
        return [text]
    return textwrap.wrap(text, width if _width(text) <= len(text) else width // 2, break_on_hyphens=False)


def _padded(text: str, strip: _Strip) -> str:
    space = " " * (strip.width - _width(text))
    return space + text if strip.numeric else text + space


def _span(strips: list[_Strip]) -> int:
    return sum(strip.width + GAP for strip in strips) - GAP


def _wrapped_note(note: str, page: int, terminal: int | None) -> str:
    if terminal is None and note.startswith(("CONTRADICTION", "Note")):  # These stay on one line, for grep.
        return note
    return textwrap.fill(
        note, page, subsequent_indent="  ", break_long_words=terminal is not None, break_on_hyphens=False
    )


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )
