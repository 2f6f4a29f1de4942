"""What a SLURM or PBS job asks for, and when its worker retires."""

import re
from typing import Any

from pipeline.messages import first_line
from solvers import InputError


def wall_seconds(walltime: str) -> int:
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", walltime)
    if not match or not any(map(int, match.groups("0"))):
        raise InputError(f"cluster.walltime must be like 01:30:00 or 2-00:00:00, not {walltime!r}")
    days, hours, minutes, seconds = map(int, match.groups("0"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def lifetime(walltime: str) -> tuple[int, int]:
    """When a worker retires, and by how much that is staggered, in seconds. The latest is before the end."""
    total = wall_seconds(walltime)
    margin = min(max(total // 20, 10), 300, total // 3)
    return total - margin - margin // 2, margin // 2


def check_job_settings(cluster: dict[str, Any], threads: int, time_s: float | None) -> list[str]:
    """Refuse settings that cannot work, and return warnings."""
    if cluster["cores"] < threads:
        raise InputError(f"cluster.cores={cluster['cores']} is less than limits.threads={threads}")
    life, stagger = lifetime(cluster["walltime"])
    if time_s is None or time_s > life - stagger:
        return [
            f"workers retire after {life - stagger} s, and a task that runs longer starts again for ever;"
            " lower limits.time_s or raise cluster.walltime"
        ]
    return []


def job_arguments(cluster: dict[str, Any], threads: int) -> dict[str, Any]:
    """The arguments of dask-jobqueue's cluster class."""
    options = dict(cluster["options"])
    life, stagger = lifetime(cluster["walltime"])
    scheduler: dict[str, Any] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = ["--lifetime", f"{life}s", "--lifetime-stagger", f"{stagger}s", "--no-dashboard"]
    worker += ["--nthreads", str(cluster["cores"] // threads)]
    if not cluster["interface"]:
        scheduler["host"] = cluster["host"]
        if cluster["host"] in ("127.0.0.1", "localhost"):
            worker += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    return {
        **{key: cluster[key] for key in ("cores", "memory", "walltime", "queue", "account", "interface")},
        "processes": 1,
        "nanny": False,
        "scheduler_options": {**scheduler, **options.pop("scheduler_options", {})},
        "worker_extra_args": [*worker, *options.pop("worker_extra_args", [])],
        # `python -m` would let a `pipeline.py` in the working directory hide optsweep's own.
        "job_script_prologue": ["export PYTHONSAFEPATH=1", *options.pop("job_script_prologue", [])],
        **options,
    }


def cluster_class(kind: str) -> Any:
    try:
        import dask_jobqueue
    except ImportError as error:
        raise InputError(
            f"cluster={kind} needs dask-jobqueue: install optsweep's extra [jobqueue]"
        ) from error
    return dask_jobqueue.SLURMCluster if kind == "slurm" else dask_jobqueue.PBSCluster


def job_script(cluster: dict[str, Any], threads: int) -> str:
    """What would be submitted, without starting anything."""
    arguments = job_arguments(cluster, threads)
    del arguments["scheduler_options"]
    try:
        job = cluster_class(cluster["kind"]).job_cls("tcp://SCHEDULER", name="NAME", **arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"cluster: {first_line(error)}") from error
    return str(job.job_script())
