"""Submit, look up and cancel a run's jobs without ever waiting for the queue."""

import itertools
import re
import shlex
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.clusters.base import Worker
from pipeline.clusters.jobs.queue import CommandOutput, JobQueue, JobState, QueueCommand
from pipeline.messages import warn
from solvers import RunError

MOST_SUBMITTING = 4
# Frequent requests burden a queue, so the pauses between status queries, and after refusals, grow.
FIRST_PAUSE_S, LONGEST_PAUSE_S = 2.0, 60.0
# A run that has no job gives up after this many refusals in a row, which take some ten minutes.
MOST_REFUSALS = 16
CLOSE_S = 3.0


@dataclass(eq=False)
class QueuedJob:
    name: str  # This is also the name of its Dask worker.
    submission: QueueCommand
    id: str | None = None  # None while it is being submitted.
    state: JobState = JobState.WAITING
    running_since: float | None = None
    running_s: float = 0.0  # How long it had been running at the last status query.
    workers: list[Worker] = field(default_factory=list)
    has_returned_rows: bool = False

    @property
    def is_busy(self) -> bool:
        return any(worker.pending_batches for worker in self.workers)


class _Pause:
    def __init__(self) -> None:
        self.count, self._until = 0, 0.0

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._until

    def begin(self) -> None:
        self._until = time.monotonic() + min(FIRST_PAUSE_S * 1.5 ** min(self.count, 20), LONGEST_PAUSE_S)
        self.count += 1


class JobController:
    def __init__(self, queue: JobQueue, job_class: Any, script: Callable[[str, list[str]], str]) -> None:
        """`script` takes a worker's name and the nodes to avoid."""
        self.jobs: list[QueuedJob] = []
        self.cancelled_names: set[str] = set()
        self.avoided_nodes: set[str] = set()
        self._queue, self._job_class, self._script = queue, job_class, script
        self._folder = tempfile.TemporaryDirectory(prefix="optsweep-jobs-")
        self._names = (f"job{number}" for number in itertools.count(1))
        self._has_accepted = False
        self._refusals, self._queries, self._cancels = _Pause(), _Pause(), _Pause()
        self._query: tuple[QueueCommand, list[QueuedJob]] | None = None
        self._cancel: tuple[QueueCommand, list[str]] | None = None
        self._to_cancel: dict[str, float] = {}  # For each job's id, the time at which to cancel it.
        self._said: set[str] = set()

    def submit(self, count: int) -> None:
        """Submit up to `count` jobs. Until the queue has accepted one, they are submitted one at a time."""
        most = MOST_SUBMITTING if self._has_accepted and not self._refusals.count else 1
        room = most - sum(job.id is None for job in self.jobs) if self._refusals.is_over else 0
        for name in itertools.islice(self._names, max(min(count, room), 0)):
            path = Path(self._folder.name, f"{name}.sh")
            path.write_text(self._script(name, sorted(self.avoided_nodes)))
            self.jobs.append(
                QueuedJob(name, QueueCommand([*shlex.split(self._job_class.submit_command), str(path)]))
            )

    def cancel(self, job: QueuedJob, after_s: float = 0) -> None:
        self.jobs.remove(job)
        self.cancelled_names.add(job.name)
        for worker in job.workers:
            worker.is_cancelled = True
        if job.id and job.state is not JobState.ENDED:
            self._to_cancel[job.id] = time.monotonic() + after_s

    def follow(self) -> None:
        """Handle the answers of the queue's commands that have ended, and start the commands that are due."""
        for job in [job for job in self.jobs if job.id is None]:
            if output := job.submission.output():
                self._submitted(job, output)
        self._follow_query()
        self._follow_cancel()

    def close(self) -> None:
        deadline = time.monotonic() + CLOSE_S
        ids = [job.id or self._id(job.submission.finish(deadline)) for job in self.jobs]
        if self._cancel and self._cancel[0].finish(deadline).code:
            ids += self._cancel[1]
        if self._query:
            self._query[0].finish(0)
        if left := [job for job in (*ids, *self._to_cancel) if job]:
            command = self._cancel_command(left)
            if (output := command.finish(time.monotonic() + CLOSE_S)).is_transient:
                self._warn(f"{output.error_text}; jobs may be left, so run {command.name} {' '.join(left)}")
        self._folder.cleanup()

    def _id(self, output: CommandOutput) -> str | None:
        """The job's id in the output of the submit command. A site's wrapper may print a banner before it."""
        text = output.stdout.rpartition("Submitted batch job")[2] if not output.code else ""
        match = re.search(r"^\s*(\d+)(?:[.;\s]|$)", text, re.MULTILINE)
        return match[1] if match else None

    def _submitted(self, job: QueuedJob, output: CommandOutput) -> None:
        job.id = self._id(output)
        if job.id:
            self._has_accepted, self._refusals, self._queries = True, _Pause(), _Pause()
            self._queries.begin()
            return
        self.jobs.remove(job)
        refusal = f"{job.submission.name} refused the job: {output.error_text}"
        if self.avoided_nodes and not output.is_transient:  # There may be no other node.
            self.avoided_nodes.clear()
            return
        is_hopeless = not (self._has_accepted or output.is_transient) or self._refusals.count >= MOST_REFUSALS
        if is_hopeless and not self.jobs:
            raise RunError(refusal)
        self._refusals.begin()
        self._warn(f"{refusal}; it will be tried again")

    def _follow_query(self) -> None:
        if self._query and (output := self._query[0].output()):
            (command, jobs), self._query = self._query, None
            states = self._queue.states([str(job.id) for job in jobs], output)
            if output.code and not states:
                self._warn(f"{command.name} failed ({output.error_text}); the jobs keep their places")
            for job in jobs:
                if state := states.get(str(job.id)):
                    job.state, now = state, time.monotonic()
                    job.running_since = (job.running_since or now) if state is JobState.RUNNING else None
                    job.running_s = now - (job.running_since or now)
            self._queries.begin()
        jobs = [job for job in self.jobs if job.id and not job.workers]
        if jobs and not self._query and self._queries.is_over:
            self._query = QueueCommand(self._queue.status_command([str(job.id) for job in jobs])), jobs

    def _follow_cancel(self) -> None:
        if self._cancel and (output := self._cancel[0].output()):
            (command, ids), self._cancel = self._cancel, None
            if output.is_transient:
                self._warn(f"{command.name} failed ({output.error_text}); it will be tried again")
                self._to_cancel |= dict.fromkeys(ids, 0.0)
                self._cancels.begin()
        due = [job for job, moment in self._to_cancel.items() if moment <= time.monotonic()]
        if due and not self._cancel and self._cancels.is_over:
            self._cancel = self._cancel_command(due), due
            for job in due:
                del self._to_cancel[job]

    def _cancel_command(self, ids: list[str]) -> QueueCommand:
        return QueueCommand([*shlex.split(self._job_class.cancel_command), *ids])

    def _warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(f"warning: {message}")
