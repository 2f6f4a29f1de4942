"""`optsweep OVERRIDE...`: run or resume a study."""

import sys

from pipeline.arguments import parse_run
from pipeline.messages import say
from pipeline.study.run import dry_run, first_config, interruptible, plan_of, run_plan


def main(argv: list[str]) -> int:
    try:
        with interruptible(may_exit=True) as interrupts:
            options = parse_run(argv)
            plan = plan_of(options.overrides, options.config_dir, complete=not options.cfg)
            if options.cfg:
                print(first_config(plan, resolved=options.resolve), end="")
            elif options.dry_run:
                print(dry_run(plan).text)
            elif run_plan(plan, argv, interrupts, sys.stdout):
                return 1
            return 0
    except KeyboardInterrupt:
        say("optsweep: interrupted; finished tasks are stored, and the same command resumes")
        return 130
