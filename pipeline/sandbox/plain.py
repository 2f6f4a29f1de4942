"""The generators behind `generator=none` and `generator=files`.

Stored studies name these functions as their `_target_`, so they must stay here.
"""

NO_INSTANCE = object()


def nothing() -> object:
    """With no generator, a solver gets only its settings."""
    return NO_INSTANCE


def file(*, path: str) -> str:
    """`generator=files`: the solver gets the path."""
    return path
