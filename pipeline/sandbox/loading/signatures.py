"""What a function takes, and whether a run's settings and problems fit that."""

import inspect
import math
import types
import typing
from collections.abc import Callable
from typing import Any

from pipeline.messages import first_line, suggestion
from pipeline.sandbox.loading.targets import Target, module_function
from pipeline.tasks import Call, Signature
from solvers import InputError
from solvers.hosting import annotations, check_options

_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def signature(target: Target) -> Signature:
    named, hints = _named(target), annotations(target.function)
    return Signature(
        names=tuple(parameter.name for parameter in named),
        defaults={parameter.name: parameter.default for parameter in named if _is_plain(parameter.default)},
        required=tuple(parameter.name for parameter in named if parameter.default is parameter.empty),
        floats=tuple(
            parameter.name
            for parameter in named
            if _is_float(hints.get(parameter.name))
            or (parameter.annotation is parameter.empty and type(parameter.default) is float)
        ),
        takes_any=target.takes_any,
        takes_problem=bool(named) and named[0].kind in _BY_POSITION,
    )


def check_settings(call: Call, target: Target, has_instance: bool = True) -> None:
    named = _named(target)
    if call.role == "solver" and has_instance:
        if named and named[0].kind in _BY_POSITION:
            if (first := named.pop(0).name) in call.settings:
                raise InputError(f"solver.{first}: the first parameter of {call.target} gets the instance")
        elif target.has_signature and not any(p.kind is p.VAR_POSITIONAL for p in target.parameters):
            raise InputError(f"{call.target} needs a first parameter, for the generator's instance")
    settings = [parameter for parameter in named if parameter.name != "budget" or "budget" in call.settings]
    names = [parameter.name for parameter in settings]
    for key in call.settings:
        if key not in names and not target.takes_any:
            hint = suggestion(str(key), names) if names else ""
            raise InputError(f"{call.role}.{key}: {call.target} takes no such setting{hint}")
    for parameter in settings:
        if parameter.default is not parameter.empty or parameter.name in (*call.settings, "seed"):
            continue
        if not has_instance and parameter is named[0] and parameter.kind in _BY_POSITION:
            raise InputError(
                f"no generator is chosen, and {call.target} needs {parameter.name}: give generator=NAME"
                f" (see optsweep list) or solver.{parameter.name}=..."
            )
        raise InputError(f"{call.target} needs {call.role}.{parameter.name}, which {call.name} does not set")
    # `steps: int = None` is common, so a parameter's own default is never refused.
    nullable = {"seed", *(parameter.name for parameter in settings if parameter.default is None)}
    given = {key: value for key, value in call.settings.items() if value is not None or key not in nullable}
    given = {key: value for key, value in given.items() if key not in call.nested_keys}
    check_options(target.function, given, f"{call.role}.")
    if call.role == "solver" and (own_check := module_function(target, "check_settings")):
        _run_own_check(own_check, call, target)


def accepts(target: Target, problem: object) -> bool:
    """Whether a solver's first annotation, if it names classes, admits the problem."""
    hint = annotations(target.function).get(target.parameters[0].name) if target.parameters else None
    for kind in _alternatives(hint):
        kind = typing.get_origin(kind) or kind
        if kind is Any or not isinstance(kind, type) or getattr(kind, "_is_protocol", False):
            return True
        if isinstance(problem, kind) or (kind is float and isinstance(problem, int)):
            return True
    return False


def _run_own_check(own_check: Callable[..., Any], call: Call, target: Target) -> None:
    """A module may have a `check_settings` of another purpose, so only one with `**settings` counts."""
    if inspect.getfullargspec(own_check).varkw:
        try:
            own_check(**target.settings(call))
        except ValueError as fault:
            raise InputError(f"solver {call.name}: {first_line(fault)}") from fault


def _named(target: Target) -> list[inspect.Parameter]:
    return [p for p in target.parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]


def _alternatives(hint: Any) -> tuple[Any, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, types.UnionType) else (hint,)


def _is_float(hint: Any) -> bool:
    kinds = {
        typing.get_args(kind)[0] if typing.get_origin(kind) is typing.Annotated else kind
        for kind in _alternatives(hint)
    }
    return float in kinds and int not in kinds


def _is_plain(value: Any) -> bool:
    """Whether a value comes back the same from a config and from JSON. A tuple would not."""
    if type(value) is list:
        return all(map(_is_plain, value))
    if type(value) is dict:
        return all(type(key) is str and _is_plain(item) for key, item in value.items())
    if type(value) is str:
        return "${" not in value and value != "???"
    return value is None or type(value) in (bool, int) or (type(value) is float and math.isfinite(value))
