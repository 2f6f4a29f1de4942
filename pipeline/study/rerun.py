"""The command line that runs one stored task again, alone and in the command's own process."""

import functools
import json
import os
import re
import shlex
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.config.catalog import Catalog
from pipeline.config.dict_overrides import ABSENT, Tree
from pipeline.config.functions import NOTHING
from pipeline.config.literals import literal
from pipeline.config.verbatim_names import ROLES
from pipeline.identity.dependencies import PLACEHOLDER, without_hash
from pipeline.shared_names import is_own_target
from pipeline.store.expected_rows import Record
from solvers import InputError

# Each use of the command gets a new folder, or it would find its task done.
_THROWAWAY = "optsweep-${now:%Y%m%d-%H%M%S-%f}"


class RerunCommands:
    def __init__(self, runs: Sequence[Record]) -> None:
        self._runs = {run["run_id"]: run for run in runs}

    def of(self, row: dict[str, Any]) -> str:
        run = self._runs.get(row["run_id"], {})
        cwd = Path(run.get("cwd", "."))
        start = cwd if os.path.isdir(cwd) else Path()
        folders = [_within(cwd, Path(folder)) for folder in run.get("config_dirs", [])]
        words = ["optsweep", *(word for folder in folders for word in ("--config-dir", str(folder)))]
        found = tuple(start / folder for folder in folders)
        for role in ROLES:
            words += _call(role, row, _defaults(found, role, row[role]))
        words += _changes("limits", json.loads(row["limits"]), _defaults(found, "limits", None))
        words.append(f"seed={row['seed']}")
        if repetition := row["repetition"]:
            words += [f"repeat={repetition + 1}", f"repetition={repetition}"]
        if sense := run.get("config", {}).get("sense"):
            words.append(f"sense={sense}")
        words += ["cluster=inline", "logs=false", f"out={os.path.join(tempfile.gettempdir(), _THROWAWAY)}"]
        line = " ".join(map(_for_shell, words))
        return line if start.samefile(".") else f"cd {_for_shell(str(start))} && {line}"


def _within(cwd: Path, folder: Path) -> Path:
    """Relative where it can be, since the project may have moved."""
    return folder.relative_to(cwd) if folder.is_relative_to(cwd) else folder


@functools.cache
def _defaults(config_dirs: tuple[Path, ...], key: str, option: str | None) -> Tree:
    """What the YAML files say today. A plain function has none."""
    with suppress(InputError):
        catalog = Catalog(config_dirs)
        if option is None or option in catalog.options(key):
            return dict(catalog.compose([("", key, option)] if option else []).config.get(key) or {})
    return {}


def _call(role: str, row: dict[str, Any], defaults: Tree) -> Iterator[str]:
    name, target = row[role], without_hash(row[f"{role}_code"]).partition(" ")[0]
    if target == NOTHING:
        return
    yield f"{role}={name}"
    settings = json.loads(row[f"{role}_params"])
    if defaults:
        settings["_target_"] = target
    yield from _changes(role, settings, defaults)
    if not is_own_target(target):  # A built-in's later settings are stored only if changed.
        yield from (f"~{role}.{key}" for key in defaults if key not in settings)


def _changes(prefix: str, settings: Tree, defaults: Tree) -> Iterator[str]:
    for key, value in settings.items():
        default = defaults.get(key, ABSENT)
        if repr(default) == repr(value) or (prefix == "limits" and default == value):
            continue
        if isinstance(value, dict) and (isinstance(default, dict) or not defaults):
            yield f"++{prefix}.{key}=null"  # Else the mapping would be merged with its default.
        text = literal(value, PLACEHOLDER.findall(repr(value)))
        yield f"{'++' if default is ABSENT else ''}{prefix}.{key}={text}"


def _for_shell(word: str) -> str:
    """What cannot be printed goes as escapes within $'...'."""
    if word.isprintable():
        return f'"{word}"' if "'" in word and not re.search(r'["$`\\!]', word) else shlex.quote(word)
    escaped = (
        char
        if char.isprintable() and char not in "\\'"
        else "".join(f"\\x{byte:02x}" for byte in os.fsencode(char))
        for char in word
    )
    return f"$'{''.join(escaped)}'"
