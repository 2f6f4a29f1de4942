"""Conditions that pick tasks, from a layout or from the command line."""

import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from pipeline.analysis.names import check_name
from pipeline.analysis.values import as_number, as_text, tagged
from solvers import InputError

_ORDER = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_COMPARISON = re.compile(r"(<=|>=|<|>)(.*)", re.DOTALL)
_OPTION = re.compile(r"([^=<>!]+)(==?|!=|<=|>=|<|>)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    """Holds if a task's value of `name` meets one of the alternatives, such as 20, "cap*" or ">=100".

    If `literal` is set, the value must equal an alternative, and no text is read as a glob or a comparison.
    """

    name: str
    alternatives: tuple[Any, ...]
    literal: bool = False
    text: str = field(default="", compare=False, repr=False)  # The alternatives as the user typed them.

    @property
    def compares(self) -> bool:
        """Whether every alternative is a comparison with a number."""
        return not self.literal and all(map(comparison, self.alternatives))

    def holds(self, value: Any) -> bool:
        test = is_same if self.literal else meets
        return any(test(value, wanted) for wanted in self.alternatives)


Filter = tuple[Condition, ...]


def read_filter(node: Any, where: str) -> Filter:
    """Read a layout's mapping from names to conditions. `where` names its place in messages."""
    if not isinstance(node, dict):
        raise InputError(f"{where} must map names to values, such as {{solver: my_solver}}")
    conditions = []
    for name, wanted in node.items():
        alternatives = wanted if isinstance(wanted, list) else [wanted]
        if not alternatives or any(isinstance(item, dict) for item in alternatives):
            raise InputError(f"{where}: {name} needs a value or a list of values; dot nested names")
        values = tuple(as_text(item) if isinstance(item, list) else item for item in alternatives)
        conditions.append(Condition(check_name(str(name), where), values))
    return tuple(conditions)


def parse_filter(options: Iterable[str], flag: str = "--filter") -> Filter:
    """Read command-line options such as `solver=a,b`, `m>=100` and `status!=error`."""
    conditions = []
    for option in options:
        if not (parts := _OPTION.fullmatch(option)):
            raise InputError(f"{flag} {option}: expected NAME=VALUE, NAME!=VALUE or a comparison like m>=100")
        name, sign, text = check_name(parts[1].strip(), flag), parts[2], parts[3].strip()
        if sign in _ORDER and not comparison(sign + text):
            raise InputError(f"{flag} {option}: {sign} needs a number")
        items = list(dict.fromkeys(item.strip() for item in text.split(",")))
        values = tuple(dict.fromkeys([text, *items]))  # The commas may be part of one value.
        if sign == "!=":
            conditions += [Condition(name, (f"!={value}",), text=f"!={','.join(items)}") for value in values]
        elif sign in _ORDER:
            conditions.append(Condition(name, (sign + text,)))
        else:
            conditions.append(Condition(name, values, text=",".join(items)))
    return tuple(conditions)


def describe(conditions: Filter) -> str:
    """Describe the filter in a few words, for a heading."""
    words = []
    for condition in conditions:
        values = condition.text or ",".join(as_text(wanted) or "null" for wanted in condition.alternatives)
        sign = "" if values.startswith(("<", ">", "!=")) and not condition.literal else "="
        words.append(values if condition.name == "solver" and sign else f"{condition.name}{sign}{values}")
    return " ".join(dict.fromkeys(words))


def meets(value: Any, wanted: Any) -> bool:
    """Whether a value equals `wanted`, or fits it as a glob, a comparison or a negation with `!=`."""
    if is_same(value, wanted):
        return True
    if not isinstance(wanted, str):
        return isinstance(value, str) and value == as_text(wanted)
    if wanted.startswith("!="):
        return not meets(value, wanted[2:].strip())
    if test := comparison(wanted):
        return bool(test(as_number(value)))
    if value is None or isinstance(value, bool):
        return wanted.lower() == (as_text(value) or "null")
    return as_number(value) == _number(wanted) or fnmatchcase(as_text(value), wanted)


def is_same(value: Any, wanted: Any) -> bool:
    return tagged(value) == tagged(wanted)


def comparison(wanted: Any) -> Any:
    """For text such as ">=100", return a function that tests a number or an array. Else return None."""
    parts = _COMPARISON.fullmatch(wanted) if isinstance(wanted, str) else None
    if not parts or math.isnan(threshold := _number(parts[2])):
        return None
    return lambda values: _ORDER[parts[1]](values, threshold)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
