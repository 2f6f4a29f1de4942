"""Import the function behind a `_target_`, and check settings against its signature."""

import copy
import importlib
import inspect
import pkgutil
import sys
import traceback
import types
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.messages import first_line, suggestion
from pipeline.planning.code import CodeFinder
from pipeline.protocol import Unfit
from pipeline.sandbox.nesting import importing
from pipeline.tasks import Call
from solvers import Budget, InputError, Problem
from solvers.hosting import INSTALL_ROOT, OWN_PACKAGES, annotations, check_options

# The code that each target had when this process imported it.
_imported: dict[str, str] = {}


@dataclass(frozen=True)
class Target:
    function: Callable[..., Any]
    parameters: tuple[inspect.Parameter, ...]
    is_ours: bool

    @cached_property
    def takes_seed(self) -> bool:
        return any(parameter.name == "seed" for parameter in self.parameters)

    @cached_property
    def takes_any(self) -> bool:
        return any(parameter.kind is parameter.VAR_KEYWORD for parameter in self.parameters)

    @cached_property
    def takes_budget(self) -> bool:
        return self.takes_any or any(parameter.name == "budget" for parameter in self.parameters)

    def arguments(self, problem: Problem, call: Call, budget: Budget) -> tuple[Problem, Mapping[str, Any]]:
        """What a solver is called with.

        A user's solver gets copies: it may change them, and the checker must not see that.
        """
        options = call.params
        if not self.is_ours:
            options = copy.deepcopy(options)
            with suppress(TypeError, copy.Error):  # Such as a problem that holds an open file.
                problem = copy.deepcopy(problem)
        return problem, {**options, "budget": budget} if self.takes_budget else options


def add_roots(roots: tuple[Path, ...]) -> None:
    """The user's folders come last, so that a `solvers/` or a `pipeline.py` there hides nothing."""
    sys.path += [str(root) for root in (INSTALL_ROOT, *roots) if str(root) not in sys.path]
    importlib.invalidate_caches()


def load_target(call: Call, finder: CodeFinder | None) -> Target:
    """With a `finder`, make sure that the code on this disk is the code that the driver hashed."""
    where = f"{call.role}._target_ {call.target}"
    if finder:
        confirm_code(call, finder)
    try:
        with importing(call.target):
            function = pkgutil.resolve_name(call.target)
    except AttributeError as error:
        if error.__traceback__ and _place(error):
            raise InputError(f"{where}: {first_line(error)}{_place(error)}") from error
        hint = suggestion(error.name or "", (name for name in dir(error.obj) if name[0] != "_"))
        raise InputError(f"{where}: {first_line(error)}{hint}") from error
    except (Exception, SystemExit) as error:
        reason = f"{type(error).__name__}: {first_line(error)}{_place(error)}"
        raise InputError(f"{where} cannot be imported: {reason}") from error
    if not callable(function):
        raise InputError(f"{where} is not a function")
    try:
        parameters = tuple(inspect.signature(function).parameters.values())
    except ValueError:  # Some functions written in C have no signature.
        parameters = (inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD),)
    return Target(function, parameters, call.target.partition(".")[0] in OWN_PACKAGES)


def warm_up(target: Target) -> None:
    """Run the `warm_up()` of the solver's module, if it has one, so that its kernels are compiled."""
    module = sys.modules.get(getattr(target.function, "__module__", ""))
    if callable(prepare := getattr(module, "warm_up", None)):
        prepare()


def check_settings(call: Call, target: Target) -> None:
    named = [p for p in target.parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    settings = [p for p in named[call.role == "solver" :] if p.name != "budget"]
    names = [parameter.name for parameter in settings]
    for key in call.params:
        if key not in names and not target.takes_any:
            hint = suggestion(str(key), names) if names else ""
            raise InputError(f"{call.role}.{key}: {call.target} takes no such setting{hint}")
    for parameter in settings:
        supplied = parameter.name in call.params or (parameter.name, call.role) == ("seed", "generator")
        if parameter.default is parameter.empty and not supplied:
            raise InputError(
                f"{call.target} needs {call.role}.{parameter.name}, which {call.name} does not set"
            )
    # `steps: int = None` is common, so a parameter's own default is never refused.
    nullable = {parameter.name for parameter in settings if parameter.default is None}
    given = {key: value for key, value in call.params.items() if value is not None or key not in nullable}
    check_options(target.function, given, f"{call.role}.")


def accepts(target: Target, problem: object) -> bool:
    """Whether a solver's first annotation, if it names classes, admits the problem."""
    hint = annotations(target.function).get(target.parameters[0].name) if target.parameters else None
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    for kind in typing.get_args(hint) if is_union else (hint,):
        kind = typing.get_origin(kind) or kind
        if kind is Any or not isinstance(kind, type) or getattr(kind, "_is_protocol", False):
            return True
        if isinstance(problem, kind):
            return True
    return False


def confirm_code(call: Call, finder: CodeFinder) -> None:
    try:
        found = finder.code(call.target, call.params, call.role)
    except InputError as error:
        raise Unfit(str(error)) from error
    if found != call.code:
        raise Unfit(
            f"the code of {call.role} {call.name} ({call.code.rpartition('@')[0]}) is not what the run began"
            " with: it was edited, or is installed in another version. Run the command again to go on"
        )
    sources = finder.code(call.target, {}, call.role)
    if (
        _imported.setdefault(call.target, sources) != sources
    ):  # Only inline, where one process sees many runs.
        if call.target.partition(".")[0] in OWN_PACKAGES:
            raise Unfit(f"{call.target} was edited after this process imported it; restart Python")
        for module in finder.sources(call.target, call.target):
            sys.modules.pop(module, None)
        _imported[call.target] = sources


def _place(error: BaseException) -> str:
    """Where in the user's code an import failed."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.name == "<module>"]
    return f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
