"""`optsweep array`: the script of a job array that runs a study in shards."""

import os
import re
import shlex
import sys

from pipeline.cli.arguments import Parser
from pipeline.cli.run import plan_of
from pipeline.messages import say
from solvers import InputError

EXAMPLES = """\
example:
  optsweep array 100 experiment=big cluster=slurm cluster.cores=16 cluster.memory=160GB > big.sh
  sbatch big.sh
  optsweep merge outputs/big outputs/big-parts/*
"""
_SET_BY_JOBS = ("out", "shard", "cluster.kind", "cluster.workers")


def main(argv: list[str]) -> int:
    parser = Parser(
        "array", "Print a job array's script. Each job runs one shard on its own cores.", EXAMPLES
    )
    parser.add_argument("shards", type=int, metavar="N", help="how many jobs")
    parser.add_argument("overrides", nargs="*", help="those of the run, with cluster=slurm or cluster=pbs")
    parser.add_config_dir()
    parser.set_defaults(cfg=None)
    options = parser.parse_intermixed_args(argv)
    if options.shards < 1:
        raise InputError(f"an array needs at least one job, not {options.shards}")

    from pipeline.clusters.jobs.request import QUEUES, read_request
    from pipeline.clusters.jobs.scripts import array_script
    from pipeline.driver.run import Driver

    plan = plan_of(options)
    settings = plan.settings
    if settings.cluster["kind"] not in QUEUES:
        raise InputError("optsweep array needs cluster=slurm or cluster=pbs")
    if settings.shard:
        raise InputError("optsweep array sets shard= for each job; leave it out")
    with plan.environment.mask.errors(), Driver(plan) as driver:
        driver.check()  # Once here, rather than in every job.
    request = read_request(settings.cluster, driver.threads)

    keys = [re.split("[=@]", override.lstrip("+~"))[0] for override in options.overrides]
    kept = [text for text, key in zip(options.overrides, keys, strict=True) if key not in _SET_BY_JOBS]
    words = [
        os.path.abspath(sys.argv[0]),
        *(f"--config-dir={folder}" for folder in options.config_dir),
        *kept,
    ]
    parts = f"{settings.out.absolute() if settings.out.name in ('', '..') else settings.out}-parts"
    # In Hydra's quotes, since a folder's name may hold a comma or a space.
    out = shlex.quote("out='" + parts.replace("'", "\\'") + "/") + '"$shard\'"'
    if re.fullmatch(r"[\w./-]+", parts):
        out = f"out={parts}/$shard"
    command = (
        f"{shlex.join(words)} \\\n  cluster.kind=local cluster.workers={request.slots}"
        f" shard=$shard/{options.shards} {out}"
    )
    at_a_time = request.most_jobs if "cluster.workers" in keys else None
    print(array_script(request, options.shards, at_a_time, command), end="")
    say(f"when the jobs have ended: optsweep merge {shlex.quote(str(settings.out))} {shlex.quote(parts)}/*")
    return 0
