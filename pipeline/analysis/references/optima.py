"""Read lists of known optima, and keep their entries in the study."""

import importlib
import json
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.analysis.output import save
from pipeline.tasks import file_sha256
from solvers import InputError

OPTIMA_FILE = "optima.json"
_SAVED = ("file", "sha256", "variant", "value", "proven")


@dataclass(frozen=True)
class Optimum:
    """A listed value. One that is not `proven` is only the best objective known."""

    file: str
    sha256: str | None  # None if the listed file was absent; then its name identifies it.
    variant: str
    value: float
    proven: bool
    listed_in: str = field(default=OPTIMA_FILE, compare=False)  # For messages. It is not saved.

    @property
    def identity(self) -> tuple[str, str]:
        return self.sha256 or self.file, self.variant


def read_optima(csv: str) -> list[Optimum]:
    """Return the entries of a list in any of the layouts that `generators.optima` reads."""
    csv = os.path.expanduser(csv)
    entries: dict[tuple[str, str], tuple[Optimum, int]] = {}
    for row in importlib.import_module("generators.optima").read(csv):
        if not math.isfinite(row["optimum"]):
            raise InputError(f"{csv}, line {row['line']}: the optimum must be finite")
        sha256 = _sha256(os.path.join(os.path.dirname(csv), row["file"]))
        entry = Optimum(row["file"], sha256, row["variant"], row["optimum"], row["proven"], csv)
        earlier, line = entries.setdefault(entry.identity, (entry, row["line"]))
        if earlier.value != entry.value:
            raise InputError(f"{csv}, line {row['line']}: line {line} gives {entry.file} another optimum")
    return [entry for entry, _ in entries.values()]


def save_optima(study: Path, entries: Sequence[Optimum]) -> None:
    """Keep the entries in the study, in place of earlier ones for the same instances."""
    try:
        kept = saved_optima(study)
    except InputError:  # A damaged copy is replaced by the list that is given now.
        kept = []
    rows = [{name: getattr(entry, name) for name in _SAVED} for entry in merged([*kept, *entries])]
    save(study / OPTIMA_FILE, json.dumps(rows, indent=1).encode())


def saved_optima(study: Path) -> list[Optimum]:
    path = study / OPTIMA_FILE
    try:
        return [
            Optimum(str(row["file"]), row["sha256"], str(row["variant"]), float(row["value"]), row["proven"])
            for row in json.loads(path.read_bytes())
        ]
    except FileNotFoundError:
        return []
    except (OSError, ValueError, TypeError, KeyError) as fault:
        raise InputError(f"{path} is damaged; give the known optima again with optima=CSV") from fault


def merged(entries: Iterable[Optimum]) -> list[Optimum]:
    """Keep only the last entry for each instance."""
    return list({entry.identity: entry for entry in entries}.values())


def _sha256(path: str) -> str | None:
    return file_sha256(path) if os.path.isfile(path) else None
