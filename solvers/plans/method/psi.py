"""Algorithm psi: take plans in order until the next one's Fbar is no better than the best F."""

from solvers._budget import Budget
from solvers._memory import MB
from solvers.plans.method.encoding import Encoding
from solvers.plans.method.phi import FOUND, FULL, PlanSequence
from solvers.plans.method.progress import MEMORY, TIME, SearchProgress, memory_allowance

TABLE_MB = 128.0


def open_sequence(
    encoding: Encoding, budget: Budget, table_mb: float = TABLE_MB, *, prune: bool = False
) -> PlanSequence:
    return PlanSequence(
        encoding.form,
        encoding.resource(),
        product=encoding.product,
        one_cycle=encoding.one_cycle,
        prune=prune,
        table_bytes=table_mb * MB,
        total_bytes=memory_allowance(budget),
    )


def examine(progress: SearchProgress, sequence: PlanSequence, *, prune: bool = False) -> str:
    """Run the sequence to its end or to a limit, which is returned."""
    encoding, deadline = progress.encoding, progress.budget.deadline
    while (outcome := sequence.advance(progress.cutoff, deadline)) == FOUND:
        if prune and (position := encoding.dead_end(sequence.plan)) < len(sequence.plan):
            sequence.cut(position)
        else:
            progress.try_plan(sequence.plan)
        if progress.budget.expired():
            break
    progress.raise_bound(sequence.key)
    progress.examined = sequence.examined
    progress.metrics["scaled"] = sequence.scaled
    return MEMORY if outcome == FULL else TIME
