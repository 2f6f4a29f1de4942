"""Warn when a run varies its seed or repeats its tasks, but a function would not get the seed."""

import inspect
import re
from contextlib import suppress
from typing import Any

from pipeline.sandbox.loading.targets import Target
from pipeline.tasks import Call

_SEED_NAME = re.compile(r"(.*_)?seed(_.*)?|random_?(state|seed)|rng|prng", re.IGNORECASE)


def solver_warnings(call: Call, solver: Target, repeats: bool, seeds_share_instance: bool) -> list[str]:
    """`seeds_share_instance` is true if the run has several seeds, and they all give one instance."""
    if not (repeats or seeds_share_instance):
        return []
    fault = _fault(call, solver)
    if not fault and seeds_share_instance and solver.is_self_contained and not solver.takes_seed:
        fault = "takes no seed, and the instance does not depend on it"
    tasks = "seeds" if seeds_share_instance else "repetitions"
    return [f"solver {call.name} {fault}, so its {tasks} may be copies of one run"] if fault else []


def generator_warnings(call: Call, generator: Target) -> list[str]:
    """For a run with several seeds. A generator's `**keywords` get the seed."""
    if generator.takes_seed or generator.takes_any or not (fault := _other_name(generator)):
        return []
    return [f"generator {call.name} {fault}, so its seeds may all give one instance"]


def _fault(call: Call, solver: Target) -> str | None:
    """Why a solver that seems to want a seed does not get the run's."""
    if call.settings.get("seed") is not None:
        return "does not get the run's seed, since solver.seed is set"
    if solver.is_ours:
        is_unseeded = "command" in call.settings and "{seed}" not in str(call.settings["command"])
        return "gets no seed, since solver.command has no {seed}" if is_unseeded else None
    if solver.takes_seed:
        return None
    if _wraps_seeded_function(solver.function):
        return "gets no seed, since a decorator hides its parameter seed (use functools.wraps and **keywords)"
    if solver.takes_any:
        return _other_name(solver) or "gets no seed, since only a parameter named seed does, not **keywords"
    return _other_name(solver)


def _other_name(target: Target) -> str | None:
    names = [
        each.name
        for each in target.parameters
        if _SEED_NAME.fullmatch(each.name) and type(each.default) is not bool
    ]
    return f"gets no seed, since only a parameter named seed does, not {names[0]}" if names else None


def _wraps_seeded_function(function: Any) -> bool:
    inner = [getattr(function, "__wrapped__", None)]
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # The cell is empty.
            inner.append(cell.cell_contents)
    return any(inspect.isfunction(each) and "seed" in inspect.signature(each).parameters for each in inner)
