"""Turn what a solver returned, or how it failed, into the columns of its row."""

import time
from typing import Any

from pipeline.protocol import Outcome
from solvers import Budget, Problem, Result, Status, check
from solvers.hosting import clock, to_json

MAX_MESSAGE = 8000
Measures = tuple[float | None, float | None, float | None]  # time_s, cpu_s, peak_mb


def failure(status: Status, message: str, spent_s: float, measures: Measures | None = None) -> Outcome:
    return Outcome(status.value, _storable(message), _now(), spent_s, *(measures or (None, None, None)))


def checked_outcome(
    problem: Problem, result: Any, budget: Budget, measures: Measures, started: float, store: bool
) -> Outcome:
    result = as_result(result)
    time_s, cpu_s, peak_mb = measures
    if peak_mb and peak_mb > budget.memory_mb:  # A peak too brief for the supervisor to see.
        message = f"used {peak_mb:,.0f} MB, past limits.memory_mb={budget.memory_mb:g}"
        return failure(Status.OUT_OF_MEMORY, message, clock() - started, measures)
    verdict = check(problem, result)
    metrics = result.metrics
    if verdict.certified_bound is not None and not verdict.bound_verified:
        metrics = {**metrics, "certified_bound": verdict.certified_bound}
    iterations = None if result.iterations is None else int(result.iterations)
    if iterations is not None and not 0 <= iterations < 2**63:
        raise ValueError(f"the result's iterations must be a count, not {iterations}")
    stored: tuple[Any, ...] = ()
    if store and (result.solution is not None or result.certificate is not None or budget.trace):
        stored = (
            None if result.solution is None else to_json(result.solution),
            None if result.certificate is None else to_json(result.certificate),
            to_json(budget.trace) if budget.trace else None,
            float(result.tolerance),
            float(result.abs_tolerance),
        )
    return Outcome(
        verdict.status.value,
        _storable(str(verdict.message)),
        _now(),
        clock() - started,
        time_s,
        cpu_s,
        peak_mb,
        verdict.objective,
        verdict.bound,
        verdict.gap_pct,
        verdict.verified,
        verdict.bound_verified,
        iterations,
        to_json(dict(metrics)),
        *stored,
    )


def as_result(returned: Any) -> Result:
    if isinstance(returned, Result):
        return returned
    raise TypeError(f"a solver must return a solvers.Result, not {type(returned).__name__}")


def _storable(message: str) -> str:
    """Valid UTF-8 of a bounded length, with the start and the end of a long traceback."""
    if len(message) > MAX_MESSAGE:
        message = f"{message[: MAX_MESSAGE // 2]}\n[...]\n{message[-MAX_MESSAGE // 2 :]}"
    return message if message.isascii() else message.encode(errors="backslashreplace").decode()


def _now() -> int:
    return time.time_ns() // 1000
