"""Run a batch in a solver process, and decide who is to blame when that process ends early."""

import signal
import time
from collections.abc import Callable
from dataclasses import replace

from pipeline.protocol import SOLVING, UNFIT, Facts, Row, Unfit
from pipeline.sandbox.outcomes import failure
from pipeline.tasks import Batch, Limits, Workspace
from pipeline.worker import pool
from pipeline.worker.handle import Report
from solvers import Status
from solvers.hosting import clock

# Signals that come from outside: a scheduler ending the job sends them to each of its processes.
OUTSIDE_SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)
# A task is blamed only when this many processes in a row die so under it while the worker lives on.
OUTSIDE_KILLS = 3
# Long enough for a worker that is being ended to go too.
PAUSE_AFTER_KILL_S = 0.5


def run_batch(
    batch: Batch, workspace: Workspace, wanted: Callable[[], bool], overdue: Callable[[list[Row]], None]
) -> list[Row]:
    """The rows of the first tasks, in order: all of them, unless the slice ends or a process is lost.

    The batch is abandoned once `wanted` is false. `overdue` gets the rows so far, once, when the slice
    ends during a task: that task is the last, so the rows can be stored and the rest sent elsewhere.
    """
    threads = (batch.warm or batch.tasks[0][1]).limits.threads
    told = len(batch.tasks) < 2

    def limits(index: int) -> Limits:
        return batch.tasks[index][1].limits if batch.tasks else Limits(None, None, threads)

    def go_on(report: Report) -> bool:
        nonlocal told
        if not told and report.phase and clock() > report.phase.slice_end:
            told = True
            overdue(report.rows)
        return wanted()

    for kills in range(1, OUTSIDE_KILLS + 1):
        with pool.borrowed(workspace, threads) as child:
            report = child.ask(batch, limits, go_on)
        if UNFIT in report.replies and not report.rows:
            raise Unfit(report.replies[UNFIT])
        if report.ending in (None, "stopped") or len(report.rows) == len(batch.tasks):
            return report.rows
        if report.phase and not _killed_from_outside(report):
            break
        if report.rows:
            return report.rows
        if kills < OUTSIDE_KILLS:
            batch, told = replace(batch, tasks=batch.tasks[:1]), True
            time.sleep(PAUSE_AFTER_KILL_S)
    if report.phase is None and not report.was_idle and not _killed_from_outside(report):
        raise Unfit(f"a solver process cannot start: it {how_it_ended(report.exit_code)}")
    if report.phase is None or report.exit_code is None:
        return []
    return [*report.rows, _blame(report, limits(len(report.rows)), workspace)]


def how_it_ended(exit_code: int | None) -> str:
    if exit_code is None or exit_code >= 0:
        return "was killed" if exit_code is None else f"exited with code {exit_code}"
    name = next((known.name for known in signal.Signals if known == -exit_code), f"signal {-exit_code}")
    hint = " (by the system, if it ran out of memory)" if -exit_code == signal.SIGKILL else ""
    return f"was killed by {name}{hint}"


def _killed_from_outside(report: Report) -> bool:
    return report.ending == "died" and (report.exit_code is None or -report.exit_code in OUTSIDE_SIGNALS)


def _blame(report: Report, limits: Limits, workspace: Workspace) -> Row:
    phase = report.phase
    assert phase is not None
    spent = report.ended_at - phase.started
    solving = phase.doing == SOLVING
    if report.ending == "time":
        limit = f"limits.time_s={limits.time_s:g}" if solving else f"setup_time_s={workspace.setup_time_s:g}"
        status, message = Status.TIMEOUT, f"killed after {spent:.1f} s, past {limit}"
    elif report.ending == "memory":
        limit = f"limits.memory_mb={limits.memory_mb:g}"
        status, message = Status.OUT_OF_MEMORY, f"killed at {report.added_mb:,.0f} MB, past {limit}"
    else:
        status, message = Status.CRASHED, f"the process {how_it_ended(report.exit_code)}"
    measures = (spent, None, report.added_mb) if solving else None
    return (*Facts(*phase.facts), *failure(status, f"{message}, while {phase.doing}", spent, measures))
