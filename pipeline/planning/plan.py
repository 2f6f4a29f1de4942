"""Turn a command's overrides into grids. Hydra composes once for each choice of config files."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pipeline.messages import suggestion
from pipeline.planning.catalog import Catalog
from pipeline.planning.experiment import Case, Experiment, read_experiment
from pipeline.planning.grid import Dimension, Grid, Template
from pipeline.planning.overrides import Axis, parse_override
from pipeline.planning.settings import RUN_KEYS, Settings, check_seeds, read_settings
from pipeline.planning.tree import ABSENT, Tree, assign, leaves, resolve, select
from solvers import InputError

ROLES = ("generator", "solver")
NOT_SWEPT = (*RUN_KEYS, "zip", "optima")


@dataclass(frozen=True)
class Plan:
    catalog: Catalog
    settings: Settings
    grids: list[Grid]
    tables: list[str]
    optima: list[str]
    notices: list[str]

    @property
    def templates(self) -> list[Template]:
        return [template for grid in self.grids for template in grid.templates]

    def refuse_if_too_large(self, task_count: int) -> None:
        if task_count > self.settings.max_tasks:
            limit = int(self.settings.max_tasks)
            raise InputError(f"the grid has {task_count:,} tasks, past the limit of {limit:,} (max_tasks)")


def make_plan(
    overrides: Sequence[str], catalog: Catalog, *, defaults: Sequence[Axis] = (), complete: bool = True
) -> Plan:
    """Without `complete`, the generator and the solver may be left out, to look at the config."""
    given = [*defaults, *(parse_override(text, catalog.options) for text in overrides)]
    name = None
    for axis in given:
        if axis.key == "experiment":
            name = None if _single(axis) is None else str(_single(axis)).removesuffix(".yaml")
    given = [axis for axis in given if axis.key != "experiment"]
    experiment = read_experiment(catalog, name) if name else Experiment([Case([[]])], ["default"])

    planner = _Planner(catalog, name, ROLES if complete else ())
    for case in experiment.cases:
        planner.add_case(case, given)
    if not planner.grids:
        raise InputError(f"experiment {name} needs {min(planner.unmet)}=...")
    planner.refuse_unknown_keys()

    corners = [config for grid in planner.grids for config in grid.corners()]
    notices = [f"blocks that need {key}=... are left out, since it is not set" for key in planner.unmet]
    for folder in catalog.user_folders:
        if (folder / "config.yaml").is_file():
            notices.append(f"{folder / 'config.yaml'} is not read; put such defaults in an experiment file")
    plan = Plan(catalog, _one_settings(corners), planner.grids, experiment.tables, _optima(corners), notices)
    plan.refuse_if_too_large(sum(grid.task_count for grid in plan.grids))
    return plan


def _one_settings(configs: list[Tree]) -> Settings:
    first = resolve(configs[0], RUN_KEYS)
    for config in configs[1:]:
        for key, value in resolve(config, RUN_KEYS).items():
            if value != first.get(key):
                raise InputError(f"{key} holds for the whole run, but is both {first.get(key)} and {value}")
    return read_settings(configs[0])


def _optima(configs: list[Tree]) -> list[str]:
    values = [resolve(config, ["optima"]).get("optima") for config in configs]
    paths = [path for value in values for path in (value if isinstance(value, list) else [value])]
    return list(dict.fromkeys(str(path) for path in paths if path))


@dataclass
class _Planner:
    catalog: Catalog
    name: str | None
    required: tuple[str, ...]
    grids: list[Grid] = field(default_factory=list)
    unmet: set[str] = field(default_factory=set)
    used: set[tuple[str, str]] = field(default_factory=set)
    unused: dict[tuple[str, str], set[str]] = field(default_factory=dict)  # To the keys it might have meant.

    def add_case(self, case: Case, given: list[Axis]) -> None:
        grids: dict[str, Grid] = {}
        for variant in case.variants:
            axes = _strongest([entry for axis in (*variant, *given) for entry in _entries(axis)])
            if case.needs and (case.needs not in axes or axes[case.needs].values == [None]):
                self.unmet.add(case.needs)
                return
            for grid in self._grids(axes):
                first = grid.templates[0]
                instances = repr((first.generator, first.config.get("generator"), grid.outer, grid.seeds))
                if instances in grids:
                    grids[instances].templates.append(first)
                else:
                    grids[instances] = grid
        self.grids += grids.values()

    def refuse_unknown_keys(self) -> None:
        for (origin, key), known in self.unused.items():
            if (origin, key) not in self.used:
                raise InputError(f"{origin}unknown key {key}{suggestion(key, known)}")

    def _grids(self, axes: dict[str, Axis]) -> Iterator[Grid]:
        """A grid of one template for each choice of config files."""
        for role in self.required:
            if role not in axes:
                self._refuse_missing(role, axes)
        groups = {key for key in axes if self.catalog.is_group(key)}
        fixed: list[Axis] = []
        choosing, sweeping = [], []
        for dimension in _dimensions(axes):
            if len(dimension[0].values) == 1:
                fixed += dimension
            elif any(axis.key in groups for axis in dimension):
                choosing.append([[axis.at(i) for axis in dimension] for i in range(len(dimension[0].values))])
            else:
                sweeping.append(dimension)
        for choice in itertools.product(*choosing):
            yield self._grid([*fixed, *itertools.chain(*choice)], groups, sweeping)

    def _refuse_missing(self, role: str, axes: dict[str, Axis]) -> None:
        known = [*ROLES, *(key for key, _ in leaves(self.catalog.compose([])))]
        for key, axis in axes.items():
            if not axis.prefix and key.partition(".")[0] not in (name.partition(".")[0] for name in known):
                raise InputError(f"{axis.origin}unknown key {key}{suggestion(key, known)}")
        raise InputError(f"no {role} is chosen: give {role}=NAME or experiment=NAME (see optsweep list)")

    def _grid(self, fixed: list[Axis], groups: set[str], sweeping: list[Dimension]) -> Grid:
        chosen = {axis.key: axis for axis in fixed if axis.key in groups and not _is_mapping(axis)}
        # These groups are in the defaults list already, so Hydra would refuse a habitual "+".
        choices = [
            ("" if key in (*ROLES, "cluster") else axis.prefix, key, axis.values[0])
            for key, axis in sorted(chosen.items())
        ]
        composed = self.catalog.compose(choices)
        config = assign(composed, "experiment", self.name, "++") if self.name else composed
        # The command line goes in last, and whole mappings before their entries, whatever their order.
        for axis in sorted(fixed, key=lambda axis: (not axis.origin, axis.key.count("."))):
            if chosen.get(axis.key) is not axis and self._applies(axis, config):
                config = assign(config, axis.key, axis.values[0], axis.prefix)

        kept = [tuple(axis for axis in dimension if self._applies(axis, config)) for dimension in sweeping]
        kept = sorted((dimension for dimension in kept if dimension), key=lambda dimension: dimension[0].key)
        seeds = _hoist_seeds(kept, config)
        inner = tuple(dimension for dimension in kept if all(map(_is_solver_side, dimension)))
        outer = tuple(dimension for dimension in kept if dimension not in inner)
        generator, solver = (
            str(chosen[role].values[0]).removesuffix(".yaml") if role in chosen else role for role in ROLES
        )
        for role, name in zip(ROLES, (generator, solver), strict=True):
            if role in self.required and not isinstance(select(config, f"{role}._target_"), str):
                raise InputError(f"{role} {name} needs a line such as _target_: my_module.my_function")
        defaults = composed.get("generator", {})
        return Grid([Template(generator, solver, config, defaults, inner)], outer, seeds)

    def _applies(self, axis: Axis, config: Tree) -> bool:
        """A setting goes to the generators and solvers that have it; some must."""
        place = (axis.origin, axis.key)
        if "+" in axis.prefix or select(config, axis.key) is not ABSENT:
            self.used.add(place)
            return True
        self.unused.setdefault(place, set()).update(key for key, _ in leaves(config) if "_target_" not in key)
        return False


def _entries(axis: Axis) -> list[Axis]:
    """`limits={time_s:1}` is `limits.time_s=1`, and must beat a file's sweep of that key just the same."""
    if axis.key not in (*ROLES, "limits", "cluster") or len(axis.values) > 1 or not _is_mapping(axis):
        return [axis]
    prefix = axis.prefix if axis.prefix in ("", "~") else "++"
    return [Axis(f"{axis.key}.{key}", [value], prefix, axis.origin) for key, value in axis.values[0].items()]


def _strongest(axes: list[Axis]) -> dict[str, Axis]:
    """The last override of each key wins, and one that replaces an addition adds too."""
    kept: dict[str, Axis] = {}
    for axis in axes:
        # A sweep of mappings changes settings; it does not take the place of the choice of a solver.
        slot = f"{axis.key} settings" if axis.key in ROLES and _is_mapping(axis) else axis.key
        if slot in kept and "+" in kept[slot].prefix and not axis.prefix:
            axis = Axis(axis.key, axis.values, "++", axis.origin)
        kept[slot] = axis
    return kept


def _dimensions(axes: dict[str, Axis]) -> list[Dimension]:
    for axis in axes.values():
        if axis.key.partition(".")[0] in NOT_SWEPT:
            _single(axis)
    free = dict(axes)
    dimensions = []
    for keys in _zip_groups(axes["zip"]) if "zip" in axes else []:
        origin = axes["zip"].origin
        for key in keys:
            if key not in free or keys.count(key) > 1:
                reason = (
                    "twice" if key in axes else f"but it is not swept{suggestion(key, set(axes) - {'zip'})}"
                )
                raise InputError(f"{origin}zip names {key} {reason}")
        dimension = tuple(free.pop(key) for key in keys)
        if len({len(axis.values) for axis in dimension}) > 1:
            lengths = ", ".join(f"{axis.key} has {len(axis.values)}" for axis in dimension)
            raise InputError(f"{origin}zip needs equal numbers of values, but {lengths}")
        dimensions.append(dimension)
    return [*dimensions, *((axis,) for axis in free.values())]


def _zip_groups(axis: Axis) -> list[list[str]]:
    value = axis.values[0] or []
    groups = value if isinstance(value, list) and all(isinstance(item, list) for item in value) else [value]
    if not all(isinstance(keys, list) and all(isinstance(key, str) for key in keys) for keys in groups):
        raise InputError(f"{axis.origin}zip must be a list of keys, such as 'zip=[generator.m,generator.n]'")
    return [keys for keys in groups if keys]


def _hoist_seeds(dimensions: list[Dimension], config: Tree) -> Sequence[int] | None:
    """Take the seeds out of `dimensions` and return them, if no other setting can depend on them."""
    axes = [axis for dimension in dimensions for axis in dimension if not isinstance(axis.values, range)]
    texts = [repr(value) for _, value in leaves(config)] + [repr(axis.values) for axis in axes]
    for dimension in dimensions:
        if [axis.key for axis in dimension] == ["seed"]:
            seeds = dimension[0].values
            check_seeds(seeds)
            if not any("${" in text and "seed" in text for text in texts):
                dimensions.remove(dimension)
                return seeds if isinstance(seeds, range) else list(dict.fromkeys(seeds))
    return None


def _single(axis: Axis) -> Any:
    if len(axis.values) > 1:
        example = " (write 'zip=[a,b]')" if axis.key == "zip" else ""
        raise InputError(f"{axis.origin}{axis.key} holds for the whole run and cannot be swept{example}")
    return axis.values[0]


def _is_mapping(axis: Axis) -> bool:
    return isinstance(axis.values[0], dict)


def _is_solver_side(axis: Axis) -> bool:
    return axis.key.partition(".")[0] in ("solver", "limits")
