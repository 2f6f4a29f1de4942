"""Check keyword settings against a function's annotations.

The pipeline does this before any work starts, and `checked` does it for library calls.
Annotations that are not understood accept anything.
"""

import functools
import inspect
import math
import numbers
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, ParamSpec, TypeVar

from solvers._contract import InputError

P = ParamSpec("P")
R = TypeVar("R")
Rule = tuple[Callable[[Any], bool], str]


@dataclass(frozen=True)
class Interval:
    """The finite numbers from `low` to `high`; `open_low` leaves `low` out."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        return above and value <= self.high and abs(value) != math.inf

    def __str__(self) -> str:
        low = f"above {self.low:g}" if self.open_low else f"of at least {self.low:g}"
        limits = [low] if self.low > -math.inf else []
        if self.high < math.inf:
            limits.append(f"at most {self.high:g}")
        return " and ".join(limits) or "that is finite"


Count = Annotated[int, Interval(1)]
Natural = Annotated[int, Interval(0)]
Finite = Annotated[float, Interval()]
Positive = Annotated[float, Interval(0, open_low=True)]
NonNegative = Annotated[float, Interval(0)]
Fraction = Annotated[float, Interval(0, 1)]


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Make a solver or a generator refuse keyword settings that its annotations rule out."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        check_options(function, kwargs)
        return function(*args, **kwargs)

    return wrapper


def check_options(function: Callable[..., Any], options: Mapping[str, Any], prefix: str = "") -> None:
    rules = _rules(function)
    for name, value in options.items():
        if name in rules and not rules[name][0](value):
            raise InputError(f"{prefix}{name} must be {rules[name][1]}, not {value!r}")


def annotations(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        return typing.get_type_hints(inspect.unwrap(function), include_extras=True)
    except (NameError, TypeError):  # Names imported only for a type checker cannot be resolved.
        return {}


@functools.cache
def _rules(function: Callable[..., Any]) -> dict[str, Rule]:
    found = {name: _rule(hint) for name, hint in annotations(function).items()}
    return {name: rule for name, rule in found.items() if rule}


def _is_whole(value: Any) -> bool:
    return type(value) is int or (isinstance(value, numbers.Integral) and not isinstance(value, bool))


def _is_number(value: Any) -> bool:
    return type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool))


_PLAIN: dict[Any, Rule] = {
    int: (_is_whole, "a whole number"),
    float: (_is_number, "a number"),
    bool: (lambda value: value in (True, False), "true or false"),
    str: (lambda value: isinstance(value, str), "text"),
    type(None): (lambda value: value is None, "null"),
}


def _rule(hint: Any) -> Rule | None:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return (lambda value: value in parts), "one of " + ", ".join(map(str, parts))
    if origin is Annotated:
        base, interval = _rule(parts[0]), parts[1]
        if base and isinstance(interval, Interval):
            return (lambda value: base[0](value) and value in interval), f"{base[1]} {interval}"
        return base
    if origin in (typing.Union, types.UnionType):
        rules = [rule for rule in map(_rule, parts) if rule]
        if len(rules) < len(parts):
            return None
        return (lambda value: any(test(value) for test, _ in rules)), " or ".join(text for _, text in rules)
    if origin in (list, Sequence):
        test, text = (_rule(parts[0]) if parts else None) or (lambda _: True, "a value")
        return (lambda value: _is_list(value) and all(map(test, value))), f"a list, each item {text}"
    if origin in (dict, Mapping):
        return (lambda value: isinstance(value, Mapping)), "a mapping such as {key:value}"
    return _PLAIN.get(hint) if isinstance(hint, type) else None


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping)
