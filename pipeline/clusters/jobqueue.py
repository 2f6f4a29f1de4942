"""SLURM and PBS clusters through dask-jobqueue, scaled to the work that is left."""

import math
import shutil
import time
from collections.abc import Callable
from typing import Any

from distributed.core import Status
from distributed.deploy import Adaptive

from pipeline.clusters.job_settings import cluster_class, job_arguments, job_script
from pipeline.messages import first_line, say
from solvers import InputError

SUBMIT = {"slurm": "sbatch", "pbs": "qsub"}
# These print something for as long as the job, whose id follows, is queued or running.
LOOK_UP = {"slurm": ["squeue", "--noheader", "--jobs"], "pbs": ["qstat"]}
# Job queues dislike being polled, so the pause between looks grows.
FIRST_LOOK_S, LONGEST_PAUSE_S = 2.0, 60.0
# With no worker ever seen, this many jobs that end in silence show that none will come.
MOST_SILENT_JOBS = 3


class Jobs:
    """An adaptive cluster that also replaces jobs which are refused, or end before they connect."""

    def __init__(self, settings: dict[str, Any], threads: int, slots_wanted: Callable[[], int]) -> None:
        self._kind = settings["kind"]
        job_script(settings, threads)  # Refuses bad options.
        if not shutil.which(SUBMIT[self._kind]):
            raise InputError(f"cluster={self._kind} needs {SUBMIT[self._kind]}, which is not on the PATH")
        self._refusal: str | None = None
        self._accepted = self._silent = 0
        self._has_connected = False
        self._pause, self._next_look = FIRST_LOOK_S, time.monotonic() + FIRST_LOOK_S
        kind, jobs = cluster_class(self._kind), self

        class Job(kind.job_cls):  # type: ignore[name-defined]
            async def start(self) -> None:
                # If this raised, Dask could neither scale nor close the cluster any more.
                try:
                    await super().start()
                    jobs._accepted += 1
                except (RuntimeError, ValueError, OSError) as error:
                    self.status = Status.running
                    jobs._note_refusal(error)

        class ByWorkLeft(Adaptive):
            """Dask's own rule looks at the scheduler's queue, which the driver keeps empty."""

            async def target(self) -> int:
                await jobs._forget_ended()
                return math.ceil(slots_wanted() / (settings["cores"] // threads))

        try:
            self.cluster = kind(job_cls=Job, **job_arguments(settings, threads))
        except (OSError, RuntimeError, ValueError) as error:
            reason = first_line(error.__cause__ or error)
            raise InputError(f"cluster: cannot start the scheduler: {reason}") from error
        self.cluster.scale(1)
        self.cluster.adapt(
            Adaptive=ByWorkLeft, minimum=1, maximum=settings["workers"] or math.inf, wait_count=10
        )

    def check_health(self) -> None:
        self._has_connected |= bool(self.cluster.observed)
        if self._refusal and not self._accepted:
            raise InputError(self._refusal)
        if self._silent >= MOST_SILENT_JOBS and not self._has_connected:
            raise InputError(
                f"{self._silent} jobs ended before their workers connected; see their logs, and whether the"
                f" nodes can reach {self.cluster.scheduler_address} (cluster.host, cluster.interface)"
            )

    def _note_refusal(self, error: Exception) -> None:
        reason = " ".join(str(error).rpartition("stderr:")[2].split())
        refusal = f"{SUBMIT[self._kind]} refused the job: {reason}"
        if self._accepted and refusal != self._refusal:
            say(f"warning: {refusal}; it will be tried again")
        self._refusal = refusal

    async def _forget_ended(self) -> None:
        """Dask counts a job as coming until its worker has come and gone."""
        if time.monotonic() < self._next_look:
            return
        self._pause = min(1.5 * self._pause, LONGEST_PAUSE_S)
        self._next_look = time.monotonic() + self._pause
        for name, job in list(self.cluster.workers.items()):
            if name in self.cluster.observed or (job.job_id and await self._exists(job)):
                continue
            self._silent += bool(job.job_id)
            self.cluster.worker_spec.pop(name, None)
            self.cluster.workers.pop(name, None)
            await job.close()

    async def _exists(self, job: Any) -> bool:
        try:
            return bool((await job._call([*LOOK_UP[self._kind], job.job_id])).strip())
        except RuntimeError:  # The queue knows no such job.
            return False
        except OSError:  # There is no way to ask.
            return True
