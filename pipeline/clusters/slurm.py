"""`cluster=slurm`: the commands and formats of SLURM."""

import re
from collections.abc import Sequence

from pipeline.clusters.jobs.queue import CommandOutput, JobQueue, JobState

_ENDED = (
    "COMPLETED", "COMPLETING", "CANCELLED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "BOOT_FAIL",
    "DEADLINE", "PREEMPTED",
)  # fmt: skip


class Slurm(JobQueue):
    kind, job_class = "slurm", "SLURMCluster"
    array_flag, array_index = "--array=", "SLURM_ARRAY_TASK_ID"

    def normalise_walltime(self, text: str) -> str:
        """SLURM also takes MINUTES, MINUTES:SECONDS, DAYS-HOURS and DAYS-HOURS:MINUTES."""
        days, dash, clock = text.rpartition("-")
        parts = clock.split(":")
        parts = [*parts, "0", "0"][:3] if dash else ["0", *parts, "0"][:3] if len(parts) < 3 else parts
        return days + dash + ":".join(part.zfill(2) for part in parts)

    def format_walltime(self, seconds: int) -> str:
        days, rest = divmod(seconds, 86400)
        clock = super().format_walltime(rest)
        return f"{days}-{clock}" if days else clock

    def avoid(self, nodes: Sequence[str]) -> list[str]:
        return [f"--exclude={','.join(nodes)}"] if nodes else []

    def status_command(self, ids: Sequence[str]) -> list[str]:
        return ["squeue", "--noheader", "--states=all", "--format=%i %T", f"--jobs={','.join(ids)}"]

    def states(self, ids: Sequence[str], output: CommandOutput) -> dict[str, JobState]:
        if output.code:
            # Asked for one job only, squeue fails if the controller has forgotten it.
            return dict.fromkeys(ids, JobState.ENDED) if "Invalid job id" in output.stderr else {}
        listed = dict(re.findall(r"^\s*(\d+)\s+([A-Z_]+)", output.stdout, re.MULTILINE))
        if output.stdout.strip() and not listed:
            return {}
        return {job: _state(listed.get(job)) for job in ids}


def _state(name: str | None) -> JobState:
    if name is None or name in _ENDED:
        return JobState.ENDED
    return JobState.RUNNING if name == "RUNNING" else JobState.WAITING
