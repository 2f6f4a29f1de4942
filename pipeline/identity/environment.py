"""The values that a plan takes from the environment, and which of them may be secrets."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from pipeline.masking import DISTINCTIVE, Mask
from pipeline.planning.grid import Grid

_VARIABLE = re.compile(r"""\$\{\s*oc\.env\s*:\s*['"]?(\w+)""")
# A name that ends like this is a credential's: it opens a door, and decides no answer.
_CREDENTIAL = re.compile(
    r"(token|secret|password|passwd|passphrase|credentials?|_pwd|_pw|db_pass"
    r"|(api|access|secret|private|licen[cs]e|auth)_?key(_id)?)$"
)
_SUSPECT = re.compile(r"token|secret|pass|cred|auth|key|licen[cs]e|cookie|session|signature|private|dsn")
_LOGIN = re.compile(r"(?<=://)(?:[^/@\s:]*:)?([^/\s]+)@")
_PAIR = re.compile(r"(?:token|secret|password|pwd|key|sig|signature)=([^&;\s]+)", re.IGNORECASE)
_RANDOM = re.compile(r"(?=.*\d)(?=.*[A-Za-z])[\w+=-]{20,}|eyJ[\w.-]{20,}|-----BEGIN .*", re.DOTALL)


@dataclass(frozen=True)
class Environment:
    mask: Mask = field(default_factory=Mask)
    # For each secret that may decide an answer, the part of it that may.
    deciding: Mapping[str, str] = field(default_factory=dict, repr=False)
    stored: tuple[str, ...] = ()  # The variables that are not secret.
    interpolated: frozenset[str] = frozenset()  # The keys that may hold a secret, such as "solver.token".

    @property
    def notices(self) -> list[str]:
        return [
            f"the value of the environment variable {name} is stored in the study; a name that ends in"
            " _TOKEN, _SECRET, _PASSWORD or _API_KEY would keep it out"
            for name in self.stored
        ]

    def hidden(self, role: str, params: Mapping[str, Any]) -> dict[str, Any]:
        """The settings with each secret as its unresolved text."""
        return {
            key: self._hidden(value) if f"{role}.{key}" in self.interpolated else value
            for key, value in params.items()
        }

    def _hidden(self, value: Any) -> Any:
        if type(value) is int:  # As `oc.decode` gives it.
            return self.mask.stand_ins.get(str(value), value)
        return self.mask.value(value)


def read_environment(grids: Iterable[Grid]) -> Environment:
    texts = {entry for grid in grids for entry in _interpolations(grid)}
    names: dict[str, set[str]] = {}  # Those of each variable and of the settings that take it.
    for key, text in texts:
        for variable in _VARIABLE.findall(text):
            names.setdefault(variable, {_snake(variable)}).add(_snake(key.rpartition(".")[2]))
    stand_ins: dict[str, str] = {}
    deciding, stored = {}, []
    for variable in sorted(filter(os.environ.get, names)):
        value = os.environ[variable]
        inner = [*_LOGIN.findall(value), *_PAIR.findall(value)]
        if not any(map(_CREDENTIAL.search, names[variable])):
            if not inner and not _is_suspect(value, names[variable]):
                stored.append(variable)
                continue
            deciding[variable] = _PAIR.sub("", _LOGIN.sub("", value))
        pieces = [
            piece for piece in (*inner, *map(unquote, inner), value.strip()) if len(piece) >= DISTINCTIVE
        ]
        stand_ins |= dict.fromkeys([*pieces, value], f"${{oc.env:{variable}}}")
    keys = frozenset(".".join(key.split(".")[:2]) for key, _ in texts if stand_ins)
    return Environment(Mask(stand_ins), deciding, tuple(stored), keys)


def _is_suspect(value: str, names: Iterable[str]) -> bool:
    is_named = any(map(_SUSPECT.search, names)) and not os.path.exists(value)
    return (is_named and len(value) >= DISTINCTIVE) or bool(_RANDOM.fullmatch(value))


def _snake(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|-", "_", name).lower()


def _interpolations(grid: Grid) -> Iterator[tuple[str, str]]:
    for template in grid.templates:
        yield from _open_texts(template.config, "")
        for dimension in (*grid.outer, *template.inner):
            for axis in dimension:
                if isinstance(axis.values, list):
                    yield from _open_texts(axis.values, axis.key)


def _open_texts(node: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(node, dict):
        for name, value in node.items():
            yield from _open_texts(value, f"{key}.{name}".lstrip("."))
    elif isinstance(node, list):
        for value in node:
            yield from _open_texts(value, key)
    elif isinstance(node, str) and "${" in node:
        yield key, node
