"""Resolve interpolations.

Plain references such as `${seed}` are resolved here, at a hundredth of OmegaConf's cost. All others go to
OmegaConf.
"""

import os
import re
from collections.abc import Callable, Sequence
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException, UnsupportedInterpolationType

from pipeline.config.dict_overrides import ABSENT, MISSING, Tree, is_interpolation, select
from pipeline.messages import first_line
from solvers import InputError

Load = Callable[[str, str], None]  # Takes a target and its role, and imports the target into this process.

_REFERENCE = re.compile(r"\$\{([A-Za-z_][\w.]*)\}")


class _NeedsOmegaConf(Exception):
    pass


class Resolver:
    """A run has one resolver, so that `${now:...}` and other cached values are the same for all tasks."""

    def __init__(self, load: Load | None = None) -> None:
        self._load = load
        self.targets: dict[str, str] = {}  # The role of each target. Their modules may register resolvers.
        self._cache: dict[str, Any] = {}

    def __call__(self, tree: Tree, keys: Sequence[str]) -> Tree:
        """The named top-level entries with their interpolations resolved."""
        try:
            return {key: _resolve_plain(tree[key], tree) for key in keys if key in tree}
        except _NeedsOmegaConf:
            pass
        try:
            try:
                return self._resolve(tree, keys)
            except UnsupportedInterpolationType:
                if not self._load:
                    raise
                for target, role in self.targets.items():
                    self._load(target, role)
                return self._resolve(tree, keys)
        except MissingMandatoryValue as error:
            raise InputError(f"{error.full_key} is not set; give {error.full_key}=...") from error
        except UnsupportedInterpolationType as error:
            hint = "register it with OmegaConf in the module of the solver or the generator"
            raise InputError(f"{error.full_key}: {first_line(error)}; {hint}") from error
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {first_line(error)}") from error

    def _resolve(self, tree: Tree, keys: Sequence[str]) -> Tree:
        config = OmegaConf.create(_with_cwd(tree))
        OmegaConf.get_cache(config).update(self._cache)
        values = {key: _plain(config[key]) for key in keys if key in tree}
        self._cache.update(OmegaConf.get_cache(config))
        return values


def _plain(value: Any) -> Any:
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value


def _with_cwd(node: Any) -> Any:
    """Fill in `${hydra:runtime.cwd}`. It is common, but Hydra resolves it only under `@hydra.main`."""
    if isinstance(node, dict):
        return {key: _with_cwd(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_with_cwd(value) for value in node]
    return node.replace("${hydra:runtime.cwd}", os.getcwd()) if isinstance(node, str) else node


def _resolve_plain(node: Any, tree: Tree) -> Any:
    """Resolve references to plain values, which is all that most grids need."""
    if isinstance(node, dict):
        return {key: _resolve_plain(value, tree) for key, value in node.items()}
    if isinstance(node, list):
        return [_resolve_plain(value, tree) for value in node]
    if not _is_unresolved(node):
        return node
    if match := _REFERENCE.fullmatch(node):
        return _referent(match[1], tree)
    text = _REFERENCE.sub(lambda match: str(_referent(match[1], tree)), node)
    if "\\" in node or _is_unresolved(text):
        raise _NeedsOmegaConf
    return text


def _referent(key: str, tree: Tree) -> Any:
    value = select(tree, key)
    if value is ABSENT or isinstance(value, dict | list) or _is_unresolved(value):
        raise _NeedsOmegaConf
    return value


def _is_unresolved(value: Any) -> bool:
    return isinstance(value, str) and (is_interpolation(value) or value == MISSING)
