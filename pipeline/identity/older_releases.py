"""Recognise the rows of older releases, which hashed code in other ways.

Release 0.1.0 hashed the bytes of the sources. Release 0.2.0 hashed as we do now, except that it left out a
project's own `conf`, `solvers`, `generators` and `pipeline`, and that under Python 3.15 each import
statement had one more field in its hash. No other module of `identity` serves only these releases.
"""

import json
import os
import sys
import zipfile
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.fingerprints import short_hash
from pipeline.identity.dependencies import input_files
from pipeline.identity.module_roots import ModuleRoots, added_to_path
from pipeline.identity.seal import Correction, Hashes, seals
from pipeline.identity.setting_forms import CallText, SettingForms, form_of, guessed_key
from pipeline.messages import counted
from pipeline.shared_names import is_own_target
from pipeline.store.expected_rows import Record
from pipeline.store.row_index import RowIndex
from solvers.hosting import source_closure, to_json

FIRST_SOURCES = Path(__file__).with_name("first_sources.zip")
# For each built-in, its identity in release 0.2.0, and the hash that its rows got instead under Python 3.15.
HASHES_ON_315 = Path(__file__).with_name("hashes_on_315.json")
_PACKAGES = ("solvers", "generators", "pipeline", "conf")  # Both releases took these names for their own.


class SecondReleaseRoots(ModuleRoots):
    def of_user(self, name: str) -> tuple[Path, ...]:
        return () if name.partition(".")[0] in _PACKAGES else super().of_user(name)


@dataclass(frozen=True, eq=False)
class OlderHashes:
    """A call's code as older releases would have hashed it."""

    target: str
    role: str
    params: Mapping[str, Any]
    roots: ModuleRoots
    target_hashes: Hashes  # The present hashes of the target alone.
    built_ins: Mapping[str, Hashes]  # The present hashes of the built-ins that the code imports.
    files: Mapping[str, bytes]  # The files that the settings name.
    has_dependencies: bool  # Whether the present hash covers more than the target.
    modules: Collection[str]  # The user's modules that the present hash covers.
    second_release: Callable[[bool], Hashes]  # Hashes the code as release 0.2.0 did; if True, under 3.15.

    def hashes(self, with_first_release: bool = True) -> Hashes:
        """Each hash with the corrections made since. None is given for code that is known to have changed."""
        if self.target.partition(".")[0] in _PACKAGES and not is_own_target(self.target):
            return {}  # Neither release could run it.
        return (self._first_release if with_first_release else {}) | self._second_release

    @cached_property
    def _second_release(self) -> Hashes:
        has_shared_name = any(name.partition(".")[0] in _PACKAGES for name in self.modules)
        return self.second_release(True) | (self.second_release(False) if has_shared_name else {})

    @cached_property
    def _first_release(self) -> Hashes:
        # That release did not hash the built-ins that a user's code imports.
        if any(_corrections(target, hashes) != [] for target, hashes in self.built_ins.items()):
            return {}
        files = {
            word: self.files[word] for word in _hashed_files(self.role, self.params) if word in self.files
        }
        if self.target.partition(".")[0] not in _PACKAGES:
            sources = released_sources(*self.roots.home(self.target, self.role), self.roots.folders)
            return {released_hash(sources, files): []}
        since = _corrections(self.target, self.target_hashes)
        # Without dependencies, a built-in's hash in that release is the first identity in its seal.
        first = first_sources(self.target) if self.has_dependencies else None
        return {} if since is None or first is None else {released_hash(first, files): since}


def built_in_hashes_on_315(target: str, today: Hashes) -> Hashes:
    """The hash of a built-in's rows under Python 3.15, with the corrections made since release 0.2.0.

    The first hash goes into that of code which imports the built-in. After a correction it is today's, so
    that such code runs again.
    """
    entry = json.loads(HASHES_ON_315.read_text(encoding="utf-8")).get(target)
    if not entry or (since := today.get(entry["identity"])) is None:
        return today
    return {**today, entry["hash"]: since} if since else {entry["hash"]: []}


def has_first_release(runs: Sequence[Record]) -> bool:
    """Whether a study may hold hashes of release 0.1.0, which can take many seconds to compute."""
    return not runs or any(run.get("format", 1) == 1 for run in runs)


def forms_of_older_run(run: Record) -> SettingForms:
    """The forms of a run whose record has none, as far as its first configs and swept values show them."""
    forms = SettingForms()
    for grid in run.get("config", {}).get("grids", []):
        for role in ("generator", "solver"):
            first = {key: value for key, value in grid["first"].get(role, {}).items() if key != "_target_"}
            swept = (
                {**first, name: value}
                for name in first
                for value in grid["sweep"].get(f"{role}.{name}", ())
                if form_of(value)
            )
            for settings in (first, *swept):
                if not forms.added(call := CallText(role, grid[role], to_json(settings))):
                    forms.add(call, _with_number_keys(settings))
    return forms


def parsing_notices(row_index: RowIndex, runs: Sequence[Record]) -> list[str]:
    """Both releases could misread a program's output. Such rows are kept, since most of them are right."""
    older = {run["run_id"] for run in runs if "forms" not in run}
    parsed = [
        group.solver_code.startswith("solvers.external.")
        and bool(json.loads(group.solver_params).get("parse"))
        for group in (row_index.groups if older else ())
    ]
    if not any(parsed):
        return []
    rows = np.flatnonzero(row_index.current & row_index.by_group(parsed, bool))
    count = sum(run_id in older for run_id in row_index.values("run_id", rows))
    notice = (
        f"solver.parse of an older release made {counted(count, 'stored row')}, and could misread a cut line,"
        " colours or mixed streams; they are kept, and another out= would solve them again"
    )
    return [notice] if count else []


def released_sources(module: str, home: tuple[Path, ...], user_roots: tuple[Path, ...]) -> dict[str, bytes]:
    """The modules that release 0.1.0 hashed for a user's target."""
    added = added_to_path()  # That release took all of these for the user's, also folders of packages.
    if home == user_roots or (home and home[0] in added):
        skipped = {*_PACKAGES, *sys.stdlib_module_names}
        paths = source_closure(module, (*user_roots, *added), lambda top: top not in skipped)
    else:
        paths = source_closure(module, home, lambda top: top == module.partition(".")[0])
    return {name: path.read_bytes() for name, path in paths.items()}


def first_sources(target: str) -> dict[str, bytes] | None:
    """A built-in's modules in release 0.1.0, if its settings can name files.

    That release hashed such files in one stream with these modules. So the modules are needed to tell whether
    the files are still the ones that its rows were made with.
    """
    with zipfile.ZipFile(FIRST_SOURCES) as archive:
        names = [name for name in archive.namelist() if name.startswith(f"{target}/")]
        return {name.partition("/")[2]: archive.read(name) for name in names} or None


def released_hash(sources: Mapping[str, bytes], files: Mapping[str, bytes]) -> str:
    """The hash of some modules, given by name, and some files, given by the words that name them."""
    parts = {**sources, **{f"file {os.path.basename(word)}": data for word, data in files.items()}}
    pieces = (name.encode() + b"\0" + parts[name].replace(b"\r\n", b"\n") + b"\0" for name in sorted(parts))
    return short_hash(b"".join(pieces))


def _hashed_files(role: str, params: Mapping[str, Any]) -> list[str]:
    command = params.get("command")
    words = map(str, command) if isinstance(command, list) else ()
    inside = [word for word in words if Path(os.path.abspath(word)).is_relative_to(Path.cwd())]
    return input_files(role, params) + [
        word for word in inside if os.path.isfile(word) and not os.path.islink(word)
    ]


def _with_number_keys(value: Any) -> Any:
    """A record has the key 1 as "1", which Hydra would have read as a number."""
    if isinstance(value, dict):
        return {guessed_key(key): _with_number_keys(item) for key, item in value.items()}
    return list(map(_with_number_keys, value)) if isinstance(value, list) else value


def _corrections(target: str, hashes: Hashes) -> Sequence[Correction] | None:
    """A built-in's corrections since its first identity, or None if it has been edited."""
    seal = seals().get(target)
    return hashes.get(seal.corrections[0].was if seal.corrections else seal.identity) if seal else None
