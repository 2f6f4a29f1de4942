"""Known optima: read from a list, kept in the study, and matched to its instance files."""

import importlib
import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import groups, numbers
from pipeline.analysis.output import save
from pipeline.analysis.values import as_number
from pipeline.store.flatten import flat_objects
from pipeline.tasks import file_sha256
from solvers import InputError

OPTIMA_FILE = "optima.json"
# The 2 of "eps_0.2" is no ending.
_ENDING = re.compile(r"\.[A-Za-z][A-Za-z0-9]{0,4}$")
_TRUTH = {"yes": True, "true": True, "no": False, "false": False}


@dataclass(frozen=True)
class Optimum:
    """A listed value. One that is not `proven` is only the best objective known."""

    file: str
    sha256: str | None  # None if the listed file was absent; then its name identifies it.
    variant: str
    value: float
    proven: bool

    @property
    def identity(self) -> tuple[str, str]:
        return self.sha256 or self.file, self.variant


def read_optima(csv: str) -> list[Optimum]:
    """The entries of a list in any of the layouts that `generators.optima` reads."""
    csv = os.path.expanduser(csv)
    entries: dict[tuple[str, str], tuple[Optimum, int]] = {}
    for row in importlib.import_module("generators.optima").read(csv):
        if not math.isfinite(row["optimum"]):
            raise InputError(f"{csv}, line {row['line']}: the optimum must be finite")
        sha256 = _sha256(os.path.join(os.path.dirname(csv), row["file"]))
        entry = Optimum(row["file"], sha256, row["variant"], row["optimum"], row["proven"])
        earlier, line = entries.setdefault(entry.identity, (entry, row["line"]))
        if earlier.value != entry.value:
            raise InputError(f"{csv}, line {row['line']}: line {line} gives {entry.file} another optimum")
    return [entry for entry, _ in entries.values()]


def save_optima(study: Path, entries: Sequence[Optimum]) -> None:
    """Keep the entries in the study, in place of earlier ones for the same instances."""
    try:
        kept = saved_optima(study)
    except InputError:  # Giving the CSV again is the cure for a damaged copy.
        kept = []
    text = json.dumps([asdict(entry) for entry in merged([*kept, *entries])], indent=1)
    save(study / OPTIMA_FILE, text.encode())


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
    """The last entry for each instance."""
    return list({entry.identity: entry for entry in entries}.values())


def with_best_known(tasks: pl.DataFrame, entries: Sequence[Optimum]) -> tuple[pl.DataFrame, list[str]]:
    """Add `best_known` and the flag `known is proven`, and give notes on ambiguous entries.

    A proven entry comes first, then the instance's own optimum, then an entry that is only the best known.
    """
    values, proven, notes = _listed(tasks, entries)
    own = numbers(tasks["known_optimum"])
    use_own = ~proven & np.isfinite(own)
    values[use_own] = own[use_own]
    return tasks.hstack(
        [pl.Series("best_known", values), pl.Series("known is proven", proven | use_own)]
    ), notes


def _listed(tasks: pl.DataFrame, entries: Sequence[Optimum]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    by_content: dict[str, list[Optimum]] = defaultdict(list)
    by_name: dict[str, list[Optimum]] = defaultdict(list)
    for entry in entries:
        (by_content[entry.sha256] if entry.sha256 else by_name[_name(entry.file).casefold()]).append(entry)
    values, proven, notes = np.full(len(tasks), np.nan), np.zeros(len(tasks), bool), []
    kinds = groups(tasks, ["file_sha256", "source", "generator_params"]) if entries else []
    for (sha256, label, text), rows in kinds:
        if sha256 is None:
            continue
        source, settings = label or "", next(flat_objects("generator_params", [text]))
        name, part = _name_and_part(source, _name(str(settings.get("path"))))
        candidates = [by_content[sha256], *(_named(by_name[stem.casefold()], stem) for stem in _stems(name))]
        found = next((best for listed in candidates if (best := _best(listed, part, settings))), [])
        if len({entry.value for entry in found}) > 1:
            notes.append(f"several known optima fit {source}, so none is used")
        elif found:
            values[rows], proven[rows] = found[0].value, any(entry.proven for entry in found)
    return values, proven, list(dict.fromkeys(notes))


def _stems(name: str) -> list[str]:
    """A file's name, then without one ending after another: lists call afiro.mps.gz just afiro."""
    shorter = _ENDING.sub("", name)
    return [name] if shorter == name else [name, *_stems(shorter)]


def _named(entries: list[Optimum], name: str) -> list[Optimum]:
    """Of entries whose names differ at most in case, those spelled exactly so, if there are any."""
    return [entry for entry in entries if _name(entry.file) == name] or entries


def _best(entries: list[Optimum], part: str, settings: dict[str, Any]) -> list[Optimum]:
    """The entries that fit, and of those the most specific."""
    if not part and [entry.variant for entry in entries] == ["1"]:  # The only problem of its file.
        return entries
    scores = [_specificity(entry.variant, part, settings) for entry in entries]
    top = max((score for score in scores if score is not None), default=-1)
    return [entry for entry, score in zip(entries, scores, strict=True) if score == top]


def _specificity(variant: str, part: str, settings: dict[str, Any]) -> int | None:
    """How many of the variant's terms hold, or None if one fails or the file's part goes unnamed."""
    terms = [term.strip() for term in variant.split(";") if term.strip()]
    if part and part not in terms:
        return None
    held = 0
    for term in terms:
        key, equals, wanted = (text.strip().lower() for text in term.partition("="))
        if term == part:
            held += 1
            continue
        if equals:
            values = [value for name, value in settings.items() if f".{name.lower()}".endswith(f".{key}")]
        else:
            values, wanted = [value for value in settings.values() if isinstance(value, str)], key
        if any(_is_written(value, wanted) for value in values):
            held += 1
        elif values or not equals:
            return None
    return held


def _is_written(value: Any, text: str) -> bool:
    if isinstance(value, bool):
        return _TRUTH.get(text) is value
    try:
        return str(value).lower() == text or as_number(value) == float(text)
    except ValueError:
        return False


def _name_and_part(source: str, name: str) -> tuple[str, str]:
    """A file's own name may hold a #, so its path decides where the part starts."""
    if source == name or source.startswith(f"{name}#"):
        return name, source[len(name) + 1 :]
    name, _, part = source.partition("#")
    return name, part


def _name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]


def _sha256(path: str) -> str | None:
    return file_sha256(path) if os.path.isfile(path) else None
