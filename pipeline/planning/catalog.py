"""The config files that a run can name, and their composition by Hydra."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.messages import first_line, suggestion
from solvers import InputError
from solvers.hosting import INSTALL_ROOT

BUILT_IN = INSTALL_ROOT / "conf"
# Never config groups, even if the user has a folder of that name with YAML files in it.
PLAIN_KEYS = ("out", "data", "optima", "seed", "zip", "retry", "solutions")


class Catalog:
    """optsweep's own `conf` folder and the user's `--config-dir` folders."""

    def __init__(self, config_dirs: Sequence[str | Path] = ()) -> None:
        for folder in config_dirs:
            if not Path(folder).is_dir():
                raise InputError(f"--config-dir {folder}: no such folder")
        self.folders = list(dict.fromkeys([BUILT_IN, *(Path(folder).resolve() for folder in config_dirs)]))
        self.user_folders = self.folders[1:]
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}
        self._loader: ConfigLoaderImpl | None = None

    def is_group(self, key: str) -> bool:
        name = key.partition("@")[0]
        return bool(name) and "." not in name and name not in PLAIN_KEYS and bool(self.options(name))

    def options(self, group: str) -> list[str]:
        return sorted({path.stem for folder in self.folders for path in (folder / group).glob("[!.]*.yaml")})

    def file(self, group: str, name: Any) -> Path:
        """The YAML file of a group's option."""
        paths = [folder / group / f"{str(name).removesuffix('.yaml')}.yaml" for folder in self.folders]
        found = [path for path in paths if path.is_file()]
        if not found:
            for path in paths:
                if path.with_suffix(".yml").is_file():
                    raise InputError(f"{path.with_suffix('.yml')}: Hydra reads only files that end in .yaml")
            raise InputError(f"unknown {group} {name}{suggestion(str(name), self.options(group))}")
        for other in found[1:]:
            if other.read_bytes() != found[0].read_bytes():
                raise InputError(f"{other} has the same name as {found[0]}; rename it")
        return found[0]

    def read(self, group: str, name: Any) -> dict[str, Any]:
        """One file as it is written, interpolations unresolved."""
        path = self.file(group, name)
        try:
            content: Any = OmegaConf.to_container(OmegaConf.load(path))
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            raise InputError(f"{path}{line}: {error.problem}") from error
        except (yaml.YAMLError, OmegaConfBaseException, OSError, ValueError, TypeError) as error:
            raise InputError(f"{path}: {first_line(error)}") from error
        if not isinstance(content, dict):
            raise InputError(f"{path}: expected lines of key: value")
        return content

    def compose(self, choices: Sequence[tuple[str, str, Any]]) -> dict[str, Any]:
        """Hydra's composition for (prefix, group, option) choices, unresolved. Callers must not change it."""
        overrides = tuple(
            f"~{group}" if prefix == "~" else f"{prefix}{group}={name}" for prefix, group, name in choices
        )
        if overrides not in self._composed:
            for prefix, group, name in choices:
                if prefix != "~":
                    self.read(group.partition("@")[0], name)
            self._composed[overrides] = self._compose(list(overrides))
        return self._composed[overrides]

    def _compose(self, overrides: list[str]) -> dict[str, Any]:
        self._loader = self._loader or self._make_loader()
        try:
            composed = self._loader.load_configuration("config", overrides, RunMode.RUN)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            reason = first_line(error if str(error) else error.__cause__ or error)
            raise InputError(f"{' '.join(overrides)}: {reason}") from error
        content: Any = OmegaConf.to_container(composed)
        del content["hydra"]
        return content

    def _make_loader(self) -> ConfigLoaderImpl:
        # `hydra.initialize` is global, and `pipeline.run` may be called from within a Hydra program.
        setup_globals()
        Plugins.instance()  # Registers the file, package and schema sources.
        search_path = ConfigSearchPathImpl()
        search_path.append("hydra", "pkg://hydra.conf")
        for folder in self.folders:
            search_path.append("main" if folder == BUILT_IN else "command-line", f"file://{folder}")
        search_path.append("schema", "structured://")
        return ConfigLoaderImpl(search_path)
