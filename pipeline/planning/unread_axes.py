"""Find the overrides that change no task, such as `+size=5,10` where `solver.size=5,10` was meant."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from pipeline.config.axes import without_overridden_sweeps
from pipeline.config.base_config import split_groups
from pipeline.config.catalog import Catalog
from pipeline.config.overrides import Axis
from pipeline.config.verbatim_names import ROLES
from pipeline.planning.grid import Grid
from solvers import InputError

# For each swept config group other than the solver and the generator, the grids of each option.
GroupSweeps = Mapping[str, Mapping[str, Sequence[Grid]]]


def unread_notices(
    given: Sequence[Axis], grids: Sequence[Grid], groups: GroupSweeps, catalog: Catalog
) -> list[str]:
    """`given` are the overrides of the command line."""
    swept = [*_unread_sweeps(grids), *(key for key, options in groups.items() if _all_alike(options))]
    notices = [f"{key} is swept, but its values all give the same tasks{_hint(key, grids)}" for key in swept]
    notices += [
        f"the sweep of {key} has no effect, since a later override replaces it"
        for key in _replaced(given, catalog)
    ]
    texts = " ".join(text for grid in grids for _, text in grid.interpolations())
    for axis in given:
        is_new = (
            "+" in axis.prefix and not axis.sweeps and not re.search(rf"\b{re.escape(axis.key)}\b", texts)
        )
        if is_new and axis.key != "seed" and (hint := _hint(axis.key, grids)):
            notices.append(f"{axis.key} is set, but no task reads it{hint}")
    return notices


def _unread_sweeps(grids: Sequence[Grid]) -> list[str]:
    is_read: dict[str, bool] = defaultdict(bool)
    for grid in grids:
        for template in grid.templates:
            for axis in (axis for dimension in (*grid.outer, *template.inner) for axis in dimension):
                if axis.sweeps and not is_read[axis.key]:
                    is_read[axis.key] = True  # If the tasks cannot be made, the run will say why.
                    with suppress(InputError):
                        is_read[axis.key] = grid.is_changed_by(axis, template)
    return [key for key in is_read if not is_read[key]]


def _all_alike(options: Mapping[str, Sequence[Grid]]) -> bool:
    with suppress(InputError):
        tasks = [
            [repr(point.config) for grid in grids for point in grid.sample()] for grids in options.values()
        ]
        return all(each == tasks[0] for each in tasks)
    return False


def _replaced(given: Sequence[Axis], catalog: Catalog) -> Iterator[str]:
    chosen, values = split_groups(given, catalog)
    yield from (axis.key for axis in without_overridden_sweeps(values) if axis.overridden)
    yield from (axis.key for axis in given if axis.sweeps and axis not in (*chosen, *values))


def _hint(key: str, grids: Sequence[Grid]) -> str:
    configs = [template.config for grid in grids for template in grid.templates]
    for section in (*reversed(ROLES), "limits"):
        if any(isinstance(config.get(section), dict) and key in config[section] for config in configs):
            return f"; did you mean {section}.{key}?"
    return ""
