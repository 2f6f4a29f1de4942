"""Apply overrides to plain dicts. They mean what they mean in Hydra, at a hundredth of the cost.

The points of a grid share parts of their configs, so no function here changes its argument.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.messages import suggestion
from solvers import InputError

Tree = dict[str, Any]
ABSENT = object()
MISSING = "???"


def select(tree: Any, key: str) -> Any:
    for part in key.split("."):
        place = _place(tree, part)
        if place is ABSENT or (isinstance(tree, dict) and place not in tree):
            return ABSENT
        tree = tree[place]
    return tree


def leaves(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def is_interpolation(value: Any) -> bool:
    return isinstance(value, str) and "${" in value


def assign(tree: Tree, key: str, value: Any, prefix: str = "") -> Tree:
    """Apply one override."""
    if prefix == "~":
        if value is not None and _resolved(tree, key) != value:
            raise InputError(f"cannot delete {key}: its value is {_resolved(tree, key)}, not {value}")
        value = ABSENT
    is_new = prefix == "+" and not isinstance(value, dict | list)
    if is_new and _resolved(tree, key) not in (ABSENT, None, MISSING):
        raise InputError(f"{key} exists already; drop the +, or use ++")

    def put(node: Any, parts: list[str]) -> Any:
        if not parts:
            return _merge(node, value, key, tree, may_add)
        if not isinstance(node, dict | list):
            node = {}
        place = _place(node, parts[0])
        if place is ABSENT:
            raise InputError(f"{key}: a list of {len(node)} has no entry {parts[0]}")
        old = node[place] if isinstance(node, list) else node.get(place, ABSENT)
        if old is ABSENT and not may_add:
            hint = suggestion(key, (name for name, _ in leaves(tree))) if node else f"; add it with +{key}"
            raise InputError(f"unknown key {key}{hint}")
        copy = node.copy()
        copy[place] = put(old, parts[1:])
        if copy[place] is ABSENT:
            del copy[place]
        return copy

    may_add = "+" in prefix
    return put(tree, key.split("."))


def _place(node: Any, part: str) -> Any:
    """The key or index in `node` that one part of a dotted key names. Digits may name an integer key."""
    if isinstance(node, dict):
        if part in node or not part.isdecimal():
            return part
        is_numbered = int(part) in node or (node and all(type(key) is int for key in node))
        return int(part) if is_numbered else part
    return int(part) if isinstance(node, list) and part.isdecimal() and int(part) < len(node) else ABSENT


def _merge(old: Any, new: Any, key: str, tree: Tree, may_add: bool) -> Any:
    if isinstance(old, dict | list) and isinstance(new, dict | list) and type(old) is not type(new):
        kind = "list" if isinstance(old, list) else "mapping"
        raise InputError(f"{key} is a {kind}; to replace it, give '~{key}' and then '+{key}=...'")
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    merged = dict(old)
    for name, value in new.items():
        entry, before = f"{key}.{name}", old.get(name, ABSENT)
        if before is ABSENT and not may_add:
            hint = (
                suggestion(str(name), map(str, old)) if old else "; a new key needs a + before the override"
            )
            raise InputError(f"unknown key {entry}{hint}")
        if is_interpolation(before) and isinstance(value, dict):
            before = _resolved(tree, entry)  # An entry is merged into a copy of what it refers to.
        if value != MISSING or before is ABSENT:
            merged[name] = _merge(before, value, entry, tree, may_add)
    return merged


def _resolved(tree: Tree, key: str) -> Any:
    """A key's value, following interpolations where they lead anywhere."""
    value = select(tree, key)
    if is_interpolation(value):
        with suppress(OmegaConfBaseException):
            value = OmegaConf.select(OmegaConf.create(tree), key)
    return OmegaConf.to_container(value) if OmegaConf.is_config(value) else value
