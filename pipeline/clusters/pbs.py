"""`cluster=pbs`: the commands and formats of PBS."""

import re
from collections.abc import Sequence

from pipeline.clusters.jobs.queue import CommandOutput, JobQueue, JobState

# qstat's letters. Torque shows a finished job as C, and PBS Professional as F or X.
_STATES = {"R": JobState.RUNNING, "C": JobState.ENDED, "F": JobState.ENDED, "X": JobState.ENDED}


class Pbs(JobQueue):
    kind, job_class = "pbs", "PBSCluster"
    array_flag, array_index = "-J ", "PBS_ARRAY_INDEX"

    def normalise_walltime(self, text: str) -> str:
        """PBS also takes SECONDS and MINUTES:SECONDS."""
        return ":".join(part.zfill(2) for part in ["0"] * (2 - text.count(":")) + text.split(":"))

    def status_command(self, ids: Sequence[str]) -> list[str]:
        return ["qstat", *ids]

    def states(self, ids: Sequence[str], output: CommandOutput) -> dict[str, JobState]:
        """qstat fails if the server is busy, but also if one of the jobs is gone, which it then names."""
        if not output.code and not output.stdout.strip():
            return dict.fromkeys(ids, JobState.ENDED)
        found = {}
        for job, letter in re.findall(r"^(\d+)\S*\s.*\s([A-Z])\s+\S+\s*$", output.stdout, re.MULTILINE):
            found[job] = _STATES.get(letter, JobState.WAITING)
        for line in output.stderr.splitlines():
            if re.search("unknown job|has finished", line, re.IGNORECASE):
                found |= dict.fromkeys(re.findall(r"(?<![\w.-])\d+", line), JobState.ENDED)
        return {job: found[job] for job in ids if job in found}
