"""`optsweep array`: the script of a job array that runs a study in shards."""

import os
import sys

from pipeline.arguments import Parser
from pipeline.study.array import array_script

EXAMPLES = """\
example:
  optsweep array 100 experiment=big cluster=slurm cluster.cores=16 cluster.memory=160GB > big.sh
  sbatch big.sh
  optsweep merge outputs/big outputs/big-parts/*
"""


def main(argv: list[str]) -> int:
    parser = Parser(
        "array", "Print a job array's script. Each job runs one shard on its own cores.", EXAMPLES
    )
    parser.add_argument("shards", type=int, metavar="N", help="how many jobs")
    parser.add_argument("overrides", nargs="*", help="those of the run, with cluster=slurm or cluster=pbs")
    parser.add_config_dir()
    options = parser.parse_intermixed_args(argv)
    program = os.path.abspath(sys.argv[0])
    print(array_script(options.shards, options.overrides, options.config_dir, program), end="")
    return 0
