"""Check what a solver returned, and turn it into the columns of its row."""

from typing import Any

from pipeline.protocol import Outcome
from pipeline.protocol.failures import failure, now_us, storable
from pipeline.sandbox.plain import NO_INSTANCE
from pipeline.sandbox.returns import as_number, as_result, counters, judge
from pipeline.sandbox.solver_run import SolverRun
from solvers import Status
from solvers.hosting import clock, to_json

_UNCHECKED = Status.UNCHECKED.value


def checked_outcome(problem: Any, returned: Any, run: SolverRun, started: float, store: bool) -> Outcome:
    """`started` is when the task began. With `store`, the outcome holds the solution and the trace."""
    budget, measures = run.budget, run.measures
    if (peak_mb := measures[2]) and peak_mb > budget.memory_mb:  # A peak too brief for the monitor to see.
        message = f"used {peak_mb:,.0f} MB, past limits.memory_mb={budget.memory_mb:g}"
        return failure(Status.OUT_OF_MEMORY, message, clock() - started, measures)
    if (
        problem is NO_INSTANCE
        and type(returned) in (int, float)
        and abs(returned) < 1e308
        and not budget.trace
    ):
        # The plainest of tasks, of which a study may have millions, needs neither a result nor a verdict.
        return Outcome(_UNCHECKED, "", now_us(), clock() - started, *measures, float(returned))
    result = as_result(returned, problem)
    verdict = judge(problem, str(run.facts[1]), result)
    stored: tuple[Any, ...] = ()
    if store and (result.solution is not None or result.certificate is not None or budget.trace):
        stored = (
            None if result.solution is None else to_json(result.solution),
            None if result.certificate is None else to_json(result.certificate),
            to_json(budget.trace) if budget.trace else None,
            as_number(result.tolerance),  # A malformed one has made the verdict invalid.
            as_number(result.abs_tolerance),
        )
    return Outcome(
        verdict.status.value,
        storable(str(verdict.message)),
        now_us(),
        clock() - started,
        *measures,
        verdict.objective,
        verdict.bound,
        verdict.gap_pct,
        verdict.verified,
        verdict.bound_verified,
        *counters(result, verdict),
        *stored,
    )
