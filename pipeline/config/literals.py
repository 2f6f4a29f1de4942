"""Write Python values as overrides that are read back exactly."""

import numbers
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pipeline.config.dict_overrides import MISSING
from pipeline.config.verbatim_names import quoted
from solvers import InputError

# Text that Hydra reads as text without quotes.
_WORD = re.compile(r"(?!(?:null|true|false|inf|nan)$)(?:[A-Za-z_/]|\.\.?/)[\w./-]*", re.ASCII | re.IGNORECASE)
_INTERPOLATION_START = re.compile(r"(\\*)\$\{(?:oc\.env:(\w+)\})?")
# OmegaConf takes ??? for a missing value, unless an interpolation gives it.
_QUESTION_MARKS = "${oc.decode:\"'???'\"}"


def literal(value: Any, variables: Collection[str] = ()) -> str:
    """The text after the `=` of an override that gives exactly this value.

    For example, `literal({"norm": "inf", "top": math.inf})` is `{norm:'inf',top:inf}`. Tuples, ranges and
    numpy's arrays become lists, numpy's numbers become Python's, and paths become text. Other objects raise
    `InputError`. Text is never interpolated, except `${oc.env:NAME}` for the names in `variables`.
    """
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, str):
        return _text(str.__str__(value), variables)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, list | tuple | range):
        return f"[{','.join(literal(item, variables) for item in value)}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_key(key)}:{literal(item, variables)}" for key, item in value.items()) + "}"
    if isinstance(value, os.PathLike):
        return literal(os.fsdecode(value))
    if hasattr(value, "tolist") and type(plain := value.tolist()) is not type(value):
        return literal(plain)
    raise InputError(
        f"a {type(value).__name__} cannot be a setting; give numbers, text, True, False, None, or lists and"
        " dicts of these"
    )


def setting_overrides(
    section: str, name: Any, values: Sequence[Any], prefix: str = "", variables: Collection[str] = ()
) -> list[str]:
    """The overrides that set one setting of a section such as `solver` to a value, or sweep several.

    For example, `setting_overrides("solver", "n", [2, 10])` is `["solver.n=2,10"]`. A mapping replaces the
    setting's default, where a lone override would be merged into it. `prefix` is Hydra's `+` or `++`.
    """

    def override(choices: Sequence[Any]) -> str:
        if is_nameable(name):
            return f"{prefix}{section}.{name}={','.join(literal(each, variables) for each in choices)}"
        return f"{prefix}{section}={','.join(literal({name: each}, variables) for each in choices)}"

    if not len(values):
        raise InputError(f"{section}.{name}: the sweep is empty")
    try:
        cleared = [override([None])] if any(isinstance(value, Mapping) for value in values) else []
        return [*cleared, override(values)]
    except InputError as error:
        raise InputError(f"{section}.{name}: {error}") from None


def is_nameable(name: Any) -> bool:
    """Whether a setting's name can stand in the key of an override, as `n` does in `solver.n=2`."""
    return isinstance(name, str) and name.replace("-", "_").isidentifier() and name[0] != "-"


def _text(text: str, variables: Collection[str]) -> str:
    def escaped(found: re.Match[str]) -> str:
        backslashes = found[1] * 2 if found[2] in variables else found[1] * 2 + "\\"
        return backslashes + found[0].lstrip("\\")

    if _WORD.fullmatch(text):
        return text
    return quoted(_QUESTION_MARKS if text == MISSING else _INTERPOLATION_START.sub(escaped, text))


def _key(key: Any) -> str:
    if isinstance(key, str):
        return key if _WORD.fullmatch(key) else quoted(key)
    if isinstance(key, numbers.Number) or key is None:
        return literal(key)
    raise InputError(f"the keys of a mapping must be text or numbers, not {key!r}")
