"""Recognise the rows of older releases, which hashed code in other ways.

Release 0.1.0 hashed the bytes of the sources. Release 0.2.0 hashed as we do now, except that it left out a
project's own `conf`, `solvers`, `generators` and `pipeline`. No other module of `identity` serves only them.
"""

import os
import sys
import zipfile
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.fingerprints import short_hash
from pipeline.identity.dependencies import input_files
from pipeline.identity.module_roots import ModuleRoots, added_to_path
from pipeline.identity.seal import Correction, Hashes, seals
from pipeline.shared_names import is_own_target
from solvers.hosting import source_closure

FIRST_SOURCES = Path(__file__).with_name("first_sources.zip")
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
    second_release: Callable[[], Hashes]  # Hashes the code again, with `SecondReleaseRoots`.

    @cached_property
    def hashes(self) -> Hashes:
        """Each hash with the corrections made since. None is given for code that is known to have changed."""
        if self.target.partition(".")[0] in _PACKAGES and not is_own_target(self.target):
            return {}  # Neither release could run it.
        differs = any(name.partition(".")[0] in _PACKAGES for name in self.modules)
        return self._first_release() | (self.second_release() if differs else {})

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


def _corrections(target: str, hashes: Hashes) -> Sequence[Correction] | None:
    """A built-in's corrections since its first identity, or None if it has been edited."""
    seal = seals().get(target)
    return hashes.get(seal.corrections[0].was if seal.corrections else seal.identity) if seal else None
