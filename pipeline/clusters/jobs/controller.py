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
from pipeline.clusters.jobs.queue import Command, JobState, Output, Queue
from pipeline.messages import say
from solvers import InputError

MOST_SUBMITTING = 4
# Queues dislike being polled, so the pauses between looks, and between refused submissions, grow.
FIRST_PAUSE_S, LONGEST_PAUSE_S = 2.0, 60.0
# A run that has no job gives up after this many refusals in a row, which take some ten minutes.
MOST_REFUSALS = 16
CLOSE_S = 3.0


@dataclass(eq=False)
class Job:
    name: str  # Of its worker.
    submission: Command
    id: str | None = None  # None while it is being submitted.
    state: JobState = JobState.WAITING
    running_since: float | None = None
    running_s: float = 0.0  # As far as the queue has confirmed it.
    workers: list[Worker] = field(default_factory=list)
    has_answered: bool = False

    @property
    def is_busy(self) -> bool:
        return any(worker.owed for worker in self.workers)


class _Pause:
    def __init__(self) -> None:
        self.count, self._until = 0, 0.0

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._until

    def begin(self) -> None:
        self._until = time.monotonic() + min(FIRST_PAUSE_S * 1.5 ** min(self.count, 20), LONGEST_PAUSE_S)
        self.count += 1


class Controller:
    def __init__(self, queue: Queue, job_class: Any, script: Callable[[str, list[str]], str]) -> None:
        """`script` takes a worker's name and the nodes to avoid."""
        self.jobs: list[Job] = []
        self.cancelled: set[str] = set()  # Names.
        self.avoided: set[str] = set()  # Nodes.
        self._queue, self._job_class, self._script = queue, job_class, script
        self._folder = tempfile.TemporaryDirectory(prefix="optsweep-jobs-")
        self._names = (f"job{number}" for number in itertools.count(1))
        self._has_accepted = False
        self._refusals, self._looks, self._cancels = _Pause(), _Pause(), _Pause()
        self._look: tuple[Command, list[Job]] | None = None
        self._cancel: tuple[Command, list[str]] | None = None
        self._to_cancel: dict[str, float] = {}  # From when, by id.
        self._said: set[str] = set()

    def submit(self, count: int) -> None:
        """Start as many of `count` submissions as the queue should get just now."""
        most = MOST_SUBMITTING if self._has_accepted and not self._refusals.count else 1
        room = most - sum(job.id is None for job in self.jobs) if self._refusals.is_over else 0
        for name in itertools.islice(self._names, max(min(count, room), 0)):
            path = Path(self._folder.name, f"{name}.sh")
            path.write_text(self._script(name, sorted(self.avoided)))
            self.jobs.append(Job(name, Command([*shlex.split(self._job_class.submit_command), str(path)])))

    def cancel(self, job: Job, after_s: float = 0) -> None:
        self.jobs.remove(job)
        self.cancelled.add(job.name)
        for worker in job.workers:
            worker.is_dismissed = True
        if job.id and job.state is not JobState.ENDED:
            self._to_cancel[job.id] = time.monotonic() + after_s

    def follow(self) -> None:
        """Take in what the queue has answered, and ask what is due."""
        for job in [job for job in self.jobs if job.id is None]:
            if output := job.submission.output():
                self._submitted(job, output)
        self._follow_look()
        self._follow_cancel()

    def close(self) -> None:
        deadline = time.monotonic() + CLOSE_S
        ids = [job.id or self._id(job.submission.finish(deadline)) for job in self.jobs]
        if self._cancel and self._cancel[0].finish(deadline).code:
            ids += self._cancel[1]
        if self._look:
            self._look[0].finish(0)
        if left := [job for job in (*ids, *self._to_cancel) if job]:
            command = self._cancel_command(left)
            if (output := command.finish(time.monotonic() + CLOSE_S)).may_pass:
                say(f"warning: {output.complaint}; jobs may be left, so run {command.name} {' '.join(left)}")
        self._folder.cleanup()

    def _id(self, output: Output) -> str | None:
        """A site's wrapper may print a banner first."""
        text = output.stdout.rpartition("Submitted batch job")[2] if not output.code else ""
        match = re.search(r"^\s*(\d+)(?:[.;\s]|$)", text, re.MULTILINE)
        return match[1] if match else None

    def _submitted(self, job: Job, output: Output) -> None:
        job.id = self._id(output)
        if job.id:
            self._has_accepted, self._refusals, self._looks = True, _Pause(), _Pause()
            self._looks.begin()
            return
        self.jobs.remove(job)
        refusal = f"{job.submission.name} refused the job: {output.complaint}"
        if self.avoided and not output.may_pass:  # There may be no other node.
            self.avoided.clear()
            return
        is_hopeless = not (self._has_accepted or output.may_pass) or self._refusals.count >= MOST_REFUSALS
        if is_hopeless and not self.jobs:
            raise InputError(refusal)
        self._refusals.begin()
        self._warn(f"{refusal}; it will be tried again")

    def _follow_look(self) -> None:
        if self._look and (output := self._look[0].output()):
            (command, jobs), self._look = self._look, None
            states = self._queue.states([str(job.id) for job in jobs], output)
            if output.code and not states:
                self._warn(f"{command.name} failed ({output.complaint}); the jobs keep their places")
            for job in jobs:
                if state := states.get(str(job.id)):
                    job.state, now = state, time.monotonic()
                    job.running_since = (job.running_since or now) if state is JobState.RUNNING else None
                    job.running_s = now - (job.running_since or now)
            self._looks.begin()
        jobs = [job for job in self.jobs if job.id and not job.workers]
        if jobs and not self._look and self._looks.is_over:
            self._look = Command(self._queue.look_up([str(job.id) for job in jobs])), jobs

    def _follow_cancel(self) -> None:
        if self._cancel and (output := self._cancel[0].output()):
            (command, ids), self._cancel = self._cancel, None
            if output.may_pass:
                self._warn(f"{command.name} failed ({output.complaint}); it will be tried again")
                self._to_cancel |= dict.fromkeys(ids, 0.0)
                self._cancels.begin()
        due = [job for job, moment in self._to_cancel.items() if moment <= time.monotonic()]
        if due and not self._cancel and self._cancels.is_over:
            self._cancel = self._cancel_command(due), due
            for job in due:
                del self._to_cancel[job]

    def _cancel_command(self, ids: list[str]) -> Command:
        return Command([*shlex.split(self._job_class.cancel_command), *ids])

    def _warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            say(f"warning: {message}")
