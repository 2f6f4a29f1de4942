"""The identities of the built-in solvers and generators, which last from release to release.

For each built-in, `seal.json` holds an identity and a hash of its sources. While the sources have that hash,
task ids use the identity, so a refactoring costs users no rerun. Otherwise the built-in counts as edited.
`make seal` writes the file.
"""

import functools
import json
import pkgutil
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

SEAL_FILE = Path(__file__).with_name("seal.json")


class Origin(NamedTuple):
    """Where a task's instance comes from."""

    generator: str  # Its target.
    path: Path | None


@dataclass(frozen=True)
class Correction:
    """A release in which a target's answers changed."""

    was: str  # The identity before it.
    reason: str
    only: str | None = None  # A function that tells from an instance file's path if its rows may be wrong.
    spares: str | None = None  # For a solver, a regular expression for generators that never met the fault.

    def touches(self, origin: Origin) -> bool:
        if self.spares and re.match(self.spares, origin.generator):
            return False
        if not self.only or not origin.path or not origin.path.is_file():
            return True
        return bool(pkgutil.resolve_name(self.only)(str(origin.path)))


# Each hash that some code has had, with the corrections made since then.
Hashes = dict[str, Sequence[Correction]]


@dataclass(frozen=True)
class Seal:
    identity: str
    sources: str
    settings: list[str]  # The settings that it had when it was first sealed.
    # Settings added later, each with the default that keeps the old behaviour.
    added: dict[str, Any] = field(default_factory=dict)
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
