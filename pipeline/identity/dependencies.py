"""What a call's settings name beside its function: other functions, files and programs."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.fingerprints import CODE_ENDINGS
from pipeline.identity.import_closure import is_program
from pipeline.tasks import nested_targets

_MAY_NEED = re.compile("|".join(map(re.escape, ("_target_", "_path", "command", "oc.env", *CODE_ENDINGS))))
_SCRIPT = re.compile(r"\.(py|pl|sh|rb|jl|r|js|lua|tcl|m|jar|mod|mzn|gms|run)$", re.IGNORECASE)
STAND_IN = re.compile(r"\$\{oc\.env:(\w+)\}")


class Needs(NamedTuple):
    """Calls that need the same have the same code."""

    target: str
    files: tuple[str, ...] = ()  # As the settings spell them.
    nested: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()  # Of the environment, with values that are not stored.

    @classmethod
    def of(cls, role: str, target: str, params: Mapping[str, Any], stored_code: str = "") -> "Needs":
        """With a `stored_code`, the files that it lists count even if they are no longer there."""
        text = repr(params)
        if not _MAY_NEED.search(text):  # Most calls, of which a grid may have millions.
            return cls(target)
        listed = f"{head(stored_code)} "
        files = [word for word, counts in _words(params, role) if counts or f" {word} " in listed]
        nested = set(nested_targets(params))
        variables = set(STAND_IN.findall(text))
        return cls(target, tuple(dict.fromkeys(files)), tuple(sorted(nested)), tuple(sorted(variables)))

    def __str__(self) -> str:
        return " ".join([self.target, *self.files, *self.nested, *(f"${name}" for name in self.variables)])

    @property
    def anywhere(self) -> "Needs":
        """The same, wherever the files lie."""
        return self._replace(files=tuple(map(os.path.basename, self.files)))


def head(code: str) -> str:
    """The part of a code's name before its hash."""
    return code.rpartition("@")[0]


def tail(code: str) -> str:
    return code.rpartition("@")[2]


def input_files(role: str, params: Mapping[str, Any]) -> list[str]:
    """A generator's settings that end in `_path`."""
    named = (value for key, value in params.items() if role == "generator" and str(key).endswith("_path"))
    return [value for value in named if isinstance(value, str)]


def find_file(word: str) -> Path:
    """The file that a word of `Needs.files` stands for."""
    return Path(os.path.abspath(word if os.path.isfile(word) else shutil.which(word) or word))


def travels(word: str, from_anywhere: bool) -> bool:
    """Whether remote workers get a copy of a file. For a program from elsewhere they use their own."""
    path = Path(os.path.abspath(word))
    # The interpreter of a virtual environment would not run as a copy.
    if not os.path.isfile(path) or (path.parent.parent / "pyvenv.cfg").exists():
        return False
    return from_anywhere or path.is_relative_to(Path.cwd())


def moved(params: Mapping[str, Any], places: Mapping[str, str]) -> dict[str, Any]:
    """The settings with their files in other places."""

    def move(value: Any) -> Any:
        return places.get(value, value) if isinstance(value, str) else value

    return {
        key: list(map(move, value)) if isinstance(value, list) else move(value)
        for key, value in params.items()
    }


def _words(params: Mapping[str, Any], role: str) -> Iterator[tuple[str, bool]]:
    """Each word that could name a file that the call reads, and whether it does."""
    inputs = input_files(role, params)
    for key in sorted(params, key=str):
        value = params[key]
        if isinstance(value, str) and (value in inputs or (key != "path" and value.endswith(CODE_ENDINGS))):
            yield value, os.path.isfile(value)
        elif key == "command" and isinstance(value, list):
            for position, word in enumerate(map(str, value)):
                yield word, _is_read(word) or (position == 0 and shutil.which(word) is not None)


def _is_read(word: str) -> bool:
    """Outside the working directory only code counts, since a command may well name its log there."""
    path = Path(os.path.abspath(word))
    return os.path.isfile(path) and (
        path.is_relative_to(Path.cwd()) or bool(_SCRIPT.search(word)) or is_program(path)
    )
