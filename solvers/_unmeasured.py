"""Keep our own work inside a solver's call out of the time and memory that are recorded for the solver."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from solvers._budget import Budget

# The pipeline's meters add themselves here. Each returns None for a budget that it is not measuring.
pausers: list[Callable[[Budget, str], AbstractContextManager[None] | None]] = []


def unmeasured(budget: Budget, doing: str) -> AbstractContextManager[None]:
    """Pause the measurement of the call that has this budget. `doing` completes the phrase "while ..."."""
    return next(filter(None, (pause(budget, doing) for pause in pausers)), nullcontext())
