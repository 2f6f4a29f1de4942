"""`cluster=inline`: tasks run in the command's own process, so that a debugger can reach them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pipeline.protocol import ANSWER, Findings, Probe, Row
from pipeline.sandbox.inline import inline_sandbox
from pipeline.sandbox.inline import load as load
from pipeline.tasks import Batch, Workspace


def probe(workspace: Workspace, question: Probe) -> Findings:
    answers: dict[int, Findings] = {}
    with inline_sandbox(workspace, answers.__setitem__, capture=False) as ask:
        ask(question)
    return answers[ANSWER]


@contextmanager
def runner(workspace: Workspace, take: Callable[[Row], None]) -> Iterator[Callable[[Batch], None]]:
    """Yield a function that runs a batch and hands each row to `take`."""

    def emit(_: int, row: Any) -> None:
        take(row)

    with inline_sandbox(workspace, emit, capture=True) as ask:
        yield ask
