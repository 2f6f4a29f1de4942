"""The generators of studies that have none of their own. Stored studies name them as `_target_`s."""

NO_INSTANCE = object()


def nothing() -> object:
    """With no generator, a solver gets only its settings."""
    return NO_INSTANCE


def file(*, path: str) -> str:
    """`generator=files`: the solver gets the path."""
    return path
