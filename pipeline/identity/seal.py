"""The identities of the built-in solvers and generators, which last from release to release.

`seal.json` gives each its identity and the fingerprint of the sources that it was sealed with. While the
sources have that fingerprint, the target goes by its identity; otherwise it has been edited.
`make seal` writes the file.
"""

import functools
import json
import pkgutil
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

SEAL_FILE = Path(__file__).with_name("seal.json")
FIRST_SOURCES = Path(__file__).with_name("first_sources.zip")


class Origin(NamedTuple):
    """Where a task's instance comes from."""

    generator: str  # Its target.
    path: Path | None


@dataclass(frozen=True)
class Correction:
    """A release in which a target's answers changed."""

    was: str  # The identity before it.
    reason: str
    only: str | None = None  # For a reader, a function that tells from a path if that file was misread.
    spares: str | None = None  # For a solver, a regular expression for generators that never met the fault.

    def touches(self, origin: Origin) -> bool:
        if self.spares and re.match(self.spares, origin.generator):
            return False
        if not self.only or not origin.path or not origin.path.is_file():
            return True
        return bool(pkgutil.resolve_name(self.only)(str(origin.path)))


@dataclass(frozen=True)
class Seal:
    identity: str
    sources: str
    settings: list[str]  # Those that it had at first.
    added: dict[str, Any] = field(default_factory=dict)  # Later ones, with the defaults that change nothing.
    floats: list[str] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)


@functools.cache
def seals() -> Mapping[str, Seal]:
    entries = json.loads(SEAL_FILE.read_text(encoding="utf-8"))
    return {
        target: Seal(
            **{**entry, "corrections": [Correction(**each) for each in entry.get("corrections", [])]}
        )
        for target, entry in entries.items()
    }


def first_sources(target: str) -> dict[str, bytes] | None:
    """A built-in's modules in version 0.1.0, if its calls can name files.

    That version hashed such files in one stream with these bytes, so nothing less can tell whether
    the files are still the ones that its rows were made with.
    """
    with zipfile.ZipFile(FIRST_SOURCES) as archive:
        names = [name for name in archive.namelist() if name.startswith(f"{target}/")]
        return {name.partition("/")[2]: archive.read(name) for name in names} or None
