"""Hydra's override grammar, parsed into axes."""

import functools
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, OverrideType, RangeSweep
from hydra.errors import HydraException

from pipeline.messages import first_line
from solvers import InputError

MAX_FLOAT_RANGE = 10**7
_PREFIX = {
    OverrideType.CHANGE: "",
    OverrideType.ADD: "+",
    OverrideType.FORCE_ADD: "++",
    OverrideType.DEL: "~",
}


@dataclass(frozen=True)
class Axis:
    """A key and the values it takes. An override that does not sweep has one."""

    key: str
    values: Sequence[Any]
    prefix: str = ""  # Hydra's "+", "++" or "~"
    origin: str = ""  # The file it comes from, as the start of a message; empty for the command line.

    def at(self, index: int) -> "Axis":
        return Axis(self.key, [self.values[index]], self.prefix, self.origin)


def parse_override(text: str, options: Callable[[str], list[str]], origin: str = "") -> Axis:
    """`options` lists a config group's files, for `glob`."""
    try:
        override = _parser().parse_override(text)
        values = _values(override, options)
    except HydraException as error:
        hint = "an override is key=value" if "=" not in text else "quote odd text: \"key='value'\""
        raise InputError(f"{origin}cannot read {text} ({first_line(error)}); {hint}") from error
    except InputError as error:
        raise InputError(f"{origin}{text}: {error}") from error
    key = override.get_key_element().lstrip("+~")
    if override.is_hydra_override():
        raise InputError(f"{origin}{key}: Hydra's own settings have no effect here; see out= and cluster=")
    return Axis(key, values, _PREFIX[override.type], origin)


@functools.cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def _values(override: Override, options: Callable[[str], list[str]]) -> Sequence[Any]:
    value: Any = override.value()
    if not override.is_sweep_override():
        return [value]
    if not override.is_discrete_sweep():
        raise InputError("an interval cannot be enumerated; use range or a comma list")
    values: Sequence[Any]
    if isinstance(value, Glob):
        values = value.filter(options(override.key_or_group))
    elif isinstance(value, RangeSweep):
        values = _range(value)
    else:
        values = [Override._convert_value(choice) for choice in override.sweep_iterator()]
    if not values:
        raise InputError("the sweep is empty")
    return values


def _range(sweep: Any) -> Sequence[Any]:
    if sweep.step == 0:
        raise InputError("the step is 0")
    whole = all(isinstance(number, int) for number in (sweep.start, sweep.stop, sweep.step))
    most = sys.maxsize if whole else MAX_FLOAT_RANGE
    if not (sweep.stop - sweep.start) / sweep.step < most:
        raise InputError(f"a range can have at most {most:,} values")
    return sweep.range() if whole else list(sweep.range())
