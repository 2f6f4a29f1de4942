"""Cut an MPS file into lines and fields, and tell the headings of its sections."""

import itertools
import re
from collections.abc import Iterator

from generators.model.draft import FormatError, unsupported
from generators.readers.numbers import shown

SECTIONS = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA")
# These headings may have a value on their own line.
WITH_VALUE = ("NAME", "OBJSENSE", "OBJNAME", "QSECTION")
UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "QCMATRIX": "quadratic rows",
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
    "DELAYEDROWS": "lazy constraints",
    "MODELCUTS": "user cuts",
}
_CHUNK = 2**20
# The fields of the fixed format start in columns 2, 5, 15, 25, 40 and 50. Those from 73 on number the cards.
# A number may spill into the blanks around it.
_FIXED = re.compile(r" (..) (.{8})  (.{8})(.{17})(.{8})(.{25}).*")


def lines(text: str) -> Iterator[str]:
    """The lines, without holding them all at once."""

    def chunks() -> Iterator[list[str]]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _CHUNK) + 1 or len(text)
            yield text[start:end].removesuffix("\n").split("\n")
            start = end

    return itertools.chain.from_iterable(chunks())


def fixed_fields(line: str, name_above: str) -> tuple[list[str], str]:
    """Return the fields that are not blank, and the line's first name. A blank one repeats `name_above`."""
    if not (found := _FIXED.fullmatch(line.ljust(72))):
        raise FormatError("the line does not keep to the columns of the fixed format")
    kind, name, *rest = map(str.strip, found.groups())
    name = name or name_above
    return [field for field in (kind, name, *rest) if field], name_above if "'MARKER'" in line else name


def heading(line: str, words: list[str], section: str) -> str | None:
    """The section that a line opens, or None for a line of data. The free format need not indent those."""
    word, is_indented = words[0].upper(), line[0] in " \t"
    if word in UNSUPPORTED and (len(words) == 1 or not is_indented):
        raise unsupported(f"{UNSUPPORTED[word]} ({word})")
    if word in SECTIONS and len(words) == 1:
        return word
    is_prologue = section in ("", "NAME", "OBJSENSE")
    if word in WITH_VALUE and (is_prologue or (not is_indented and (len(words) <= 2 or section == "ENDATA"))):
        return word
    if len(words) == 1 and not is_indented and section not in ("", *WITH_VALUE, "ENDATA"):
        raise FormatError(f"{shown(words[0])} is not a section of an MPS file")
    return None
