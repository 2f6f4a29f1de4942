"""Overrides and interpolations on plain dicts, with Hydra's meaning at a hundredth of its cost.

Trees are shared between the points of a grid, so nothing here changes its argument.
"""

import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from pipeline.messages import first_line, suggestion
from solvers import InputError

Tree = dict[str, Any]
ABSENT = object()
_REFERENCE = re.compile(r"\$\{([A-Za-z_][\w.]*)\}")


class _NeedsOmegaConf(Exception):
    pass


def select(tree: Any, key: str) -> Any:
    for part in key.split("."):
        if isinstance(tree, dict) and part in tree:
            tree = tree[part]
        elif isinstance(tree, list) and part.isdigit() and int(part) < len(tree):
            tree = tree[int(part)]
        else:
            return ABSENT
    return tree


def leaves(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def assign(tree: Tree, key: str, value: Any, prefix: str = "") -> Tree:
    """Apply one override. Without "+" or "++", the caller has seen to it that the key exists."""
    if prefix == "~":
        if value is not None and select(tree, key) != value:
            raise InputError(f"cannot delete {key}: its value is {select(tree, key)}, not {value}")
        value = ABSENT
    elif (
        prefix == "+"
        and not isinstance(value, dict | list)
        and select(tree, key) not in (ABSENT, None, "???")
    ):
        raise InputError(f"{key} exists already; drop the +, or use ++")
    return _put(tree, key.split("."), value, key, may_add=bool(prefix))


def _put(node: Any, parts: list[str], value: Any, key: str, may_add: bool) -> Any:
    if not parts:
        return _merge(node, value, key, may_add)
    copy: Any
    place: Any = parts[0]
    if isinstance(node, list) and place.isdigit() and int(place) < len(node):
        copy, place = list(node), int(place)
        old = copy[place]
    else:
        copy = dict(node) if isinstance(node, dict) else {}
        old = copy.get(place)
    copy[place] = _put(old, parts[1:], value, key, may_add)
    if copy[place] is ABSENT:
        del copy[place]
    return copy


def _merge(old: Any, new: Any, key: str, may_add: bool) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    merged = dict(old)
    for name, value in new.items():
        if name not in old and not may_add:
            hint = (
                suggestion(str(name), map(str, old)) if old else "; a new key needs a + before the override"
            )
            raise InputError(f"unknown key {key}.{name}{hint}")
        merged[name] = _merge(old.get(name), value, f"{key}.{name}", may_add)
    return merged


def resolve(tree: Tree, keys: Sequence[str]) -> Tree:
    """The named top-level entries with their interpolations resolved."""
    try:
        return {key: _resolve_plain(tree[key], tree) for key in keys if key in tree}
    except _NeedsOmegaConf:
        pass
    try:
        config = OmegaConf.create(_with_cwd(tree))
        values = {key: config[key] for key in keys if key in tree}
        return {
            key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
            if OmegaConf.is_config(value)
            else value
            for key, value in values.items()
        }
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is not set; give {error.full_key}=...") from error
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {first_line(error)}") from error


def _with_cwd(node: Any) -> Any:
    """Hydra's own resolver works only under `@hydra.main`, and this is the one use of it that is a habit."""
    if isinstance(node, dict):
        return {key: _with_cwd(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_with_cwd(value) for value in node]
    return node.replace("${hydra:runtime.cwd}", os.getcwd()) if isinstance(node, str) else node


def _resolve_plain(node: Any, tree: Tree) -> Any:
    """Resolve what most grids need: references to plain values."""
    if isinstance(node, dict):
        return {key: _resolve_plain(value, tree) for key, value in node.items()}
    if isinstance(node, list):
        return [_resolve_plain(value, tree) for value in node]
    if not _is_open(node):
        return node
    if match := _REFERENCE.fullmatch(node):
        return _referent(match[1], tree)
    text = _REFERENCE.sub(lambda match: str(_referent(match[1], tree)), node)
    if "\\" in node or _is_open(text):
        raise _NeedsOmegaConf
    return text


def _referent(key: str, tree: Tree) -> Any:
    value = select(tree, key)
    if value is ABSENT or isinstance(value, dict | list) or _is_open(value):
        raise _NeedsOmegaConf
    return value


def _is_open(value: Any) -> bool:
    return isinstance(value, str) and ("${" in value or value == "???")
