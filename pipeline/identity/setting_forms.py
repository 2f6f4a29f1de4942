"""Keep what the stored JSON of a call's settings leaves out.

A row stores `{scale:10,add:2}` with its keys sorted, the key `1` as "1", and the float `inf` as "inf". Task
ids are hashes of that text, but the function gets the settings as they were given. The *form* of the settings
is the difference: the order and types of all keys, and which of "inf" and "nan" are floats. A run's record
holds the forms of its calls, so that a task can be run again exactly and a change of form can be noticed.
"""

import json
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pipeline.tasks import content_hash

# None for a value that JSON keeps; "float" or "text" for inf and nan; ("list", forms); ("map", keys, forms).
Form = Any

_NOT_FINITE = ("inf", "-inf", "nan")
_MOST_REMEMBERED = 40_000  # Keeps the driver's memory flat when a grid has millions of settings.


class CallText(NamedTuple):
    """A call as a row stores it."""

    role: str
    name: str
    params_json: str


class SettingForms:
    """The forms of a run's calls. Most calls with the same keys have one form, which is kept only once."""

    def __init__(self, record: Mapping[str, Any] | None = None) -> None:
        self._usual: dict[str, Form] = {}  # By `_outline`.
        self._others: dict[str, Form] = {}  # By the hash of the whole call.
        for forms, key in ((self._usual, "usual"), (self._others, "others")):
            forms |= {name: _tuples(form) for name, form in (record or {}).get(key, {}).items()}
        self._outlines: dict[tuple[str, str, Form], str] = {}
        self._added: dict[CallText, Form] = {}

    def record(self) -> dict[str, Any]:
        """The entry for the run's record. It grows with the calls that are added later."""
        return {"usual": self._usual, "others": self._others}

    def add(self, call: CallText, settings: Mapping[str, Any]) -> None:
        """Note the form of a call that has not been added yet."""
        form = form_of(settings)
        if len(self._added) < _MOST_REMEMBERED:
            self._added[call] = form
        if (key := (call.role, call.name, form)) not in self._outlines:
            self._outlines[key] = _outline(call)
        if self._usual.setdefault(self._outlines[key], form) != form:
            self._others.setdefault(content_hash(repr(tuple(call))), form)

    def added(self, call: CallText) -> Form:
        """The form with which this very call was first added, or None."""
        return self._added.get(call)

    def of(self, call: CallText) -> Form:
        """The form of a call of the run, or None if it is not known."""
        return self._others.get(content_hash(repr(tuple(call)))) or self._usual.get(_outline(call))

    def may_differ(self, other: "SettingForms") -> bool:
        """A quick test of whether two runs may give one call different forms."""
        shared = self._usual.keys() & other._usual.keys()
        return self._others != other._others or any(self._usual[key] != other._usual[key] for key in shared)


def form_of(value: Any) -> Form:
    kind = type(value)
    if kind is dict:
        return "map", tuple(value), tuple(map(form_of, value.values()))
    if kind is list:
        forms = tuple(map(form_of, value))
        return ("list", forms) if any(forms) else None
    if kind is str:
        return "text" if value in _NOT_FINITE else None
    return "float" if kind is float and not math.isfinite(value) else None


def restored(stored: Any, form: Form) -> Any:
    """The value that was given. Without a form, "inf" is taken for a float and the key "1" for a number."""
    if isinstance(stored, list):
        return list(map(restored, stored, form[1] if form else [None] * len(stored)))
    if not isinstance(stored, dict):
        return float(stored) if stored in _NOT_FINITE and form != "text" else stored
    if not form:
        return {guessed_key(key): restored(value, None) for key, value in stored.items()}
    # JSON spells the key True as "true", unless the mapping had to be converted first.
    texts = [str(key) if str(key) in stored else json.dumps(key) for key in form[1]]
    entries = zip(form[1], texts, form[2], strict=True)
    return {key: restored(stored[text], inner) for key, text, inner in entries}


def guessed_key(text: str) -> str | int:
    """What a key of a JSON object most likely was."""
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]*", text) else text


def differing_settings(one: Form, other: Form) -> list[str]:
    """The settings whose values differ in form. It is empty if only the order of the settings differs."""
    ones, others = (dict(zip(form[1], form[2], strict=True)) for form in (one, other))
    return [str(key) for key in ones if ones[key] != others.get(key)]


def _outline(call: CallText) -> str:
    """A hash that is equal for all calls of a function whose stored settings have the same keys."""
    return content_hash(repr((call.role, call.name, form_of(json.loads(call.params_json)))))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value
