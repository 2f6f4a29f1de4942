"""Experiment files: blocks of a generator, cases and solvers, read into lists of axes."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.messages import suggestion
from pipeline.planning.catalog import Catalog
from pipeline.planning.overrides import Axis, parse_override
from pipeline.planning.tree import leaves
from solvers import InputError

BLOCK_KEYS = ("generator", "solvers", "cases", "overrides", "needs")
EXPERIMENT_KEYS = ("blocks", "include", "tables", *BLOCK_KEYS)
_HYDRA_HEADER = re.compile(rb"^#\s*@package\s+_global_", re.MULTILINE)


@dataclass(frozen=True)
class Case:
    """One case of a block: the axes it has for each of the block's solvers, weakest first."""

    variants: list[list[Axis]]
    needs: str | None = None


@dataclass
class Experiment:
    cases: list[Case] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)


def read_experiment(catalog: Catalog, name: str, parents: tuple[str, ...] = ()) -> Experiment:
    path, content = catalog.file("experiment", name), catalog.read("experiment", name)
    if name in parents:
        raise InputError(f"{path}: it includes itself")
    if _HYDRA_HEADER.search(path.read_bytes()):
        return _hydra_style(catalog, name, path, content)
    _check_keys(content, EXPERIMENT_KEYS, f"{path}: ")
    common = _axes(catalog, content.get("overrides"), f"{path}: ")
    experiment = Experiment()
    for other in _listed(content.get("include")):
        included = read_experiment(catalog, other, (*parents, name))
        experiment.tables += included.tables
        experiment.cases += [
            Case([[*axes, *common] for axes in case.variants], case.needs) for case in included.cases
        ]
    defaults = {key: content[key] for key in BLOCK_KEYS if key in content and key != "overrides"}
    blocks = _listed(content.get("blocks")) or ([{}] if defaults or not experiment.cases else [])
    for number, block in enumerate(blocks, 1):
        origin = f"{path}, block {number}: "
        _check_keys(block, BLOCK_KEYS, origin)
        experiment.cases += _cases(catalog, {**defaults, **block}, common, origin)
    own_tables = _listed(content.get("tables")) or ["default"] * bool(blocks)
    experiment.tables = list(dict.fromkeys([*experiment.tables, *map(str, own_tables)]))
    return experiment


def _hydra_style(catalog: Catalog, name: str, path: Path, content: dict[str, Any]) -> Experiment:
    """Hydra's own experiment pattern: a global config, with its sweep under hydra.sweeper.params."""
    origin = f"{path}: "
    axes = [Axis("experiment", [name], "+", origin)]
    for entry in _listed(content.get("defaults")):
        for key, option in entry.items() if isinstance(entry, dict) else ():
            group = key.split()[-1].lstrip("/")
            if group in ("generator", "solver"):
                axes.append(Axis(group, [option], "", origin))
    params = ((content.get("hydra") or {}).get("sweeper") or {}).get("params") or {}
    axes += _axes(catalog, [f"{key}={value}" for key, value in params.items()], origin)
    if "zip" in content:
        axes.append(Axis("zip", [content["zip"]], "", origin))
    return Experiment([Case([axes])], list(map(str, _listed(content.get("tables")))) or ["default"])


def _cases(catalog: Catalog, block: dict[str, Any], common: list[Axis], origin: str) -> list[Case]:
    shared = [*common, *_axes(catalog, block.get("overrides"), origin)]
    if "generator" in block:
        shared.insert(0, Axis("generator", _listed(block["generator"]), "", origin))
    if not isinstance(block.get("needs", ""), str):
        raise InputError(f"{origin}needs must name one setting, such as needs: data")
    solvers = [
        _axes(catalog, {"solver": entry} if isinstance(entry, str) else entry, origin)
        for entry in _listed(block.get("solvers"))
    ]
    cases = [_axes(catalog, case, origin) for case in _listed(block.get("cases"))]
    return [
        Case([[*shared, *case, *solver] for solver in solvers or [[]]], block.get("needs"))
        for case in cases or [[]]
    ]


def _axes(catalog: Catalog, entry: Any, origin: str) -> list[Axis]:
    """A mapping of keys to single values, or a list of overrides in Hydra's grammar."""
    if isinstance(entry, dict):
        axes = []
        for key, value in entry.items():
            nested = key in ("generator", "solver", "limits", "cluster") and isinstance(value, dict)
            for text, item in leaves({key: value}) if nested else [(str(key), value)]:
                name = text.lstrip("+~")
                axes.append(Axis(name, [item], text.removesuffix(name), origin))
        return axes
    for text in _listed(entry):
        if not isinstance(text, str):
            raise InputError(f"{origin}expected an override such as key=value, not {text}")
    return [parse_override(text, catalog.options, origin) for text in _listed(entry)]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _check_keys(content: Any, known: tuple[str, ...], origin: str) -> None:
    if not isinstance(content, dict):
        raise InputError(f"{origin}expected lines of key: value, not {content}")
    for key in content:
        if key not in known:
            raise InputError(f"{origin}unknown key {key}{suggestion(str(key), known)}")
