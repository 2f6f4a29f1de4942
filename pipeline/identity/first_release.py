"""The names that version 0.1.0 gave to code: hashes of bytes. Its rows are recognised by them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.fingerprints import short_hash
from pipeline.identity.dependencies import input_files
from pipeline.identity.module_roots import added_to_path
from solvers.hosting import source_closure


def released_sources(module: str, home: tuple[Path, ...], user_roots: tuple[Path, ...]) -> dict[str, bytes]:
    packages: tuple[str] | None = (module.partition(".")[0],)
    added = added_to_path()  # That version took all of these for the user's, also folders of packages.
    if home == user_roots or (home and home[0] in added):
        home, packages = (*user_roots, *added), None
    return {name: path.read_bytes() for name, path in source_closure(module, home, packages).items()}


def released_files(role: str, params: Mapping[str, Any]) -> list[str]:
    command = params.get("command")
    words = map(str, command) if isinstance(command, list) else ()
    inside = [word for word in words if Path(os.path.abspath(word)).is_relative_to(Path.cwd())]
    return input_files(role, params) + [
        word for word in inside if os.path.isfile(word) and not os.path.islink(word)
    ]


def released_hash(sources: Mapping[str, bytes], files: Mapping[str, bytes]) -> str:
    """Of modules by their names, and of files by the words that name them."""
    parts = {**sources, **{f"file {os.path.basename(word)}": data for word, data in files.items()}}
    pieces = (name.encode() + b"\0" + parts[name].replace(b"\r\n", b"\n") + b"\0" for name in sorted(parts))
    return short_hash(b"".join(pieces))
