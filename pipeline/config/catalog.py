"""The config files that a run can name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from io import StringIO
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.config.composition import Choice, Composition, compose
from pipeline.config.verbatim_names import ROLES, misread_names, names_function
from pipeline.messages import first_line, suggestion
from solvers import InputError
from solvers.hosting import INSTALL_ROOT

BUILT_IN = INSTALL_ROOT / "conf"


class Catalog:
    """optsweep's own `conf` folder and the user's `--config-dir` folders."""

    def __init__(self, config_dirs: Sequence[str | Path] = (), interactive: Path | None = None) -> None:
        """`interactive` is an empty folder, where the functions of a notebook are saved as modules."""
        for folder in config_dirs:
            if not Path(folder).is_dir():
                raise InputError(f"--config-dir {folder}: no such folder")
        self.folders = list(dict.fromkeys([BUILT_IN, *(Path(folder).resolve() for folder in config_dirs)]))
        self.user_folders = self.folders[1:]
        self._composed: dict[str, Composition] = {}
        self._targets: dict[str, str] = {}
        self._interactive = interactive

    def target(self, function: str) -> str:
        """The `_target_` to import for a function that is named as `module.function`."""
        if not function.startswith("__main__."):
            return function
        if not self._interactive:
            raise InputError(f"{function} can only be a function of the program that calls optsweep.run")
        if function not in self._targets:
            from pipeline.config.notebook_functions import write_module

            self._targets[function] = write_module(function, self._interactive)
        return self._targets[function]

    @property
    def code_folders(self) -> list[Path]:
        return [*self.user_folders, self._interactive] if self._interactive else self.user_folders

    def is_group(self, key: str) -> bool:
        name = key.partition("@")[0]
        return bool(name) and "." not in name and name not in self._plain_keys and bool(self.options(name))

    @cached_property
    def _plain_keys(self) -> set[str]:
        """The keys of `config.yaml`. They are not config groups, even if the user has a folder so named."""
        return yaml.safe_load((BUILT_IN / "config.yaml").read_bytes()).keys() - {"experiment", "limits"}

    def options(self, group: str) -> list[str]:
        return sorted({path.stem for folder in self.folders for path in (folder / group).glob("[!.]*.yaml")})

    def is_function(self, group: str, name: Any) -> bool:
        """Whether an option is `module.function`, with no file."""
        return names_function(group, name) and name not in self.options(group)

    def file(self, group: str, name: Any) -> Path:
        """The YAML file of a group's option."""
        paths = [folder / group / f"{str(name).removesuffix('.yaml')}.yaml" for folder in self.folders]
        found = [path for path in paths if path.is_file()]
        if not found:
            for path in paths:
                if path.with_suffix(".yml").is_file():
                    raise InputError(f"{path.with_suffix('.yml')}: Hydra reads only files that end in .yaml")
            raise InputError(f"unknown {group} {name}{self._hint(group, str(name))}")
        for other in found[1:]:
            if other.read_bytes() != found[0].read_bytes():
                raise InputError(f"{other} has the same name as {found[0]}; rename it")
        return found[0]

    def _hint(self, group: str, name: str) -> str:
        module, _, function = name.partition(":")
        module = module.removesuffix(".py")
        if group in ROLES and any((folder / f"{module}.py").is_file() for folder in (Path(), *self.folders)):
            return (
                f"; name a function of {module}.py as {group}={module.replace('/', '.')}.{function or 'NAME'}"
            )
        return suggestion(name, self.options(group))

    def read(self, group: str, name: Any) -> dict[str, Any]:
        """One file as it is written, interpolations unresolved."""
        path = self.file(group, name)
        with _named(path):
            text = path.read_text(encoding="utf-8-sig")
            for node in reversed(misread_names(group, text)):
                end = node.end_mark.index
                text = f"{text[: end - len(node.value)]}'{node.value}'{text[end:]}"
            content: Any = OmegaConf.to_container(OmegaConf.load(StringIO(text)))
        if not isinstance(content, dict):
            raise InputError(f"{path}: expected lines of key: value")
        return content

    def compose(self, choices: Sequence[Choice], *, guess: bool = False) -> Composition:
        key = repr(choices)
        if key not in self._composed:
            for prefix, group, option in choices:
                for name in option if isinstance(option, list) else [option]:
                    if prefix != "~" and name is not None and not self.is_function(group, name):
                        self._check(group.partition("@")[0], name)
            composition = compose(self.folders, choices, guess=guess)
            if composition.guessed:
                return composition
            self._composed[key] = composition
        return self._composed[key]

    def _check(self, group: str, name: Any) -> None:
        """Check a file before Hydra reads it: Hydra's errors name no line, and it may misread a name."""
        self.read(group, name)
        path = self.file(group, name)
        for node in misread_names(group, path.read_text(encoding="utf-8-sig")):
            line = node.start_mark.line + 1
            raise InputError(
                f"{path}, line {line}: YAML does not keep {node.value} as typed; put it in quotes"
            )


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}") from error
    except (yaml.YAMLError, OmegaConfBaseException, OSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: {first_line(error)}") from error
