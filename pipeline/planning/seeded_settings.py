"""Find a solver's settings that pass the seed on. Tasks that differ only in these share a `setting_id`."""

import re
from typing import Any

from pipeline.config.dict_overrides import Tree

SEED = "${seed}"
_REFERENCE = re.compile(r"(\$\{[^{}]*\})")


def seeded_settings(written: Tree, resolved: Tree, seed: int) -> dict[str, Any]:
    """Return the settings that have `${seed}` at any depth, with values that are the same for every seed.

    `written` is the solver's config before its interpolations are resolved. For example, the setting
    `model: {seed: ${seed}, width: ${w}}` gives `{"model": {"seed": "${seed}", "width": 8}}`.
    """
    return {
        key: _without_seed(value, resolved[key], seed) for key, value in written.items() if SEED in str(value)
    }


def _without_seed(written: Any, resolved: Any, seed: int) -> Any:
    if isinstance(written, dict) and isinstance(resolved, dict):
        return resolved | seeded_settings(written, resolved, seed)
    if isinstance(written, list) and isinstance(resolved, list):
        return [_without_seed(*pair, seed) for pair in zip(written, resolved, strict=True)]
    if not isinstance(written, str) or SEED not in written:
        return resolved
    # In text such as "run_${seed}_${w}", the other references keep their values.
    pieces = _REFERENCE.split(written)  # Every second piece is a reference.
    pattern = "".join(
        str(seed) if piece == SEED else "(.*)" if place % 2 else re.escape(piece)
        for place, piece in enumerate(pieces)
    )
    if not (found := re.fullmatch(pattern, str(resolved), re.DOTALL)):
        return resolved
    return [written, *found.groups()] if found.groups() else written
