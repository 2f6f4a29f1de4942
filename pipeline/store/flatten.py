"""Read the JSON columns as flat mappings, with the keys of nested ones dotted."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from solvers import InputError

PARSE_BATCH = 500  # Few enough objects alive at once that the garbage collector stays idle.


def flat_objects(column: str, texts: Iterable[str | None]) -> Iterator[dict[str, Any]]:
    """The mapping of each text; an empty one for null."""
    remaining = iter(texts)
    while batch := ["{}" if text is None else text for text in islice(remaining, PARSE_BATCH)]:
        try:
            mappings = json.loads(f"[{','.join(batch)}]")
        except ValueError:
            mappings = []
        if len(mappings) != len(batch) or set(map(type, mappings)) != {dict}:
            raise InputError(f"the column {column} holds text that is not a JSON object")
        yield from map(_flatten, mappings)


def _flatten(mapping: dict[str, Any]) -> dict[str, Any]:
    """A nested mapping whose dotted keys are taken stays whole."""
    if dict not in map(type, mapping.values()):
        return mapping
    flat = dict(mapping)
    for key, value in mapping.items():
        if type(value) is dict and value:
            inner = {f"{key}.{name}": item for name, item in _flatten(value).items()}
            if flat.keys().isdisjoint(inner):
                del flat[key]
                flat.update(inner)
    return flat
