"""`optsweep OVERRIDE...`: run or resume a study."""

import argparse
import itertools
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from pipeline.cli.arguments import Parser
from pipeline.driver.interrupts import INTERRUPTED, Interrupts
from pipeline.messages import counted, printable, say
from pipeline.sandbox.loading.recursion_guard import refuse_nested_run
from solvers import InputError, Status

if TYPE_CHECKING:
    from pipeline.planning.plan import Plan

FAULTS = (Status.ERROR, Status.CRASHED, Status.INVALID)
DRY_RUN_LINES = 40


def main(argv: list[str]) -> int:
    interrupts = Interrupts()
    try:
        with interrupts.installed(may_exit=True):
            options = _parse(argv)
            plan = plan_of(options)
            if options.cfg:
                return _show_config(plan, options.resolve)
            if options.dry_run:
                return _dry_run(plan)
            return _run(plan, argv, interrupts, sys.stdout)
    except KeyboardInterrupt:
        say("optsweep: interrupted; finished tasks are stored, and the same command resumes")
        return INTERRUPTED


def run_quietly(overrides: Sequence[str]) -> Path:
    """For `pipeline.run`: tables are saved but not printed. Return the study's folder."""
    refuse_nested_run()
    if isinstance(overrides, str):
        raise InputError("pipeline.run takes a list of overrides, not one text")
    arguments = [str(argument) for argument in overrides]
    options = _parse(arguments)
    if options.cfg or options.dry_run:
        raise InputError("--cfg and --dry-run are for the command line")
    interrupts = Interrupts()
    with interrupts.installed(may_exit=False), tempfile.TemporaryDirectory(prefix="optsweep-") as folder:
        plan = plan_of(options, interactive=Path(folder).resolve())
        _run(plan, arguments, interrupts, None)
    return plan.settings.out


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser("")
    parser.add_argument("overrides", nargs="*")
    parser.add_config_dir()
    parser.add_argument("--multirun", "-m", action="store_true")
    parser.add_argument("--dry-run", action="store_true")
    parser.add_argument("--cfg", "-c", choices=["job"])
    parser.add_argument("--resolve", action="store_true")
    return parser.parse_intermixed_args(argv)


def plan_of(options: argparse.Namespace, interactive: Path | None = None) -> "Plan":
    from pipeline.config.catalog import Catalog
    from pipeline.driver.preflight.signatures import describer, loader
    from pipeline.planning.plan import make_plan

    catalog = Catalog(options.config_dir, interactive)
    return make_plan(
        options.overrides, catalog, describer(catalog), loader(catalog), complete=not options.cfg
    )


def _run(plan: "Plan", command: list[str], interrupts: Interrupts, stream: TextIO | None) -> int:
    from pipeline.analysis.references.optima import read_optima, save_optima
    from pipeline.analysis.tables.publishing import check_layouts, publish
    from pipeline.driver.run import Driver
    from pipeline.store.files import explain_disk_errors

    study, config_dirs = plan.settings.out, plan.catalog.user_folders
    check_layouts(plan.tables, config_dirs)
    optima = [entry for path in plan.optima for entry in read_optima(path)]
    with plan.environment.mask.errors(), Driver(plan) as driver, driver.locked():
        counts = driver.run(command, interrupts)
        interrupts.poll()
        if optima:
            with explain_disk_errors(study):
                save_optima(study, optima)
    is_tuning = plan.is_tuning and not plan.settings.shard
    contradicted = publish(study, plan.tables, config_dirs, stream, is_tuning=is_tuning)
    if is_tuning:
        _report(study)
    for line in driver.outcome:
        print(printable(line), file=stream) if stream else say(line)
    return int(contradicted or any(counts[status] for status in FAULTS))


def _report(study: Path) -> None:
    """The rows are stored by now, so a report that cannot be written does not fail the run."""
    from pipeline.analysis.report.page import write_report

    try:
        say(f"the report is {write_report(study).path}")
    except InputError as fault:
        say(f"no report was written: {fault}")


def _dry_run(plan: "Plan") -> int:
    from pipeline.analysis.references.optima import read_optima
    from pipeline.analysis.tables.publishing import check_layouts
    from pipeline.driver.preflight.file_readings import each_file
    from pipeline.driver.run import JOB_QUEUES, Driver

    check_layouts(plan.tables, plan.catalog.user_folders)
    for path in plan.optima:
        read_optima(path)
    with plan.environment.mask.errors(), Driver(plan) as driver:
        work = driver.look()
        shown = 0
        pairs = ((cell, method) for cell in work.cells for method in cell.methods)
        for cell, method in itertools.islice(pairs, DRY_RUN_LINES):
            seeds = f"seed={cell.seeds[0]}" if len(cell.seeds) == 1 else counted(len(cell.seeds), "seed")
            seeds += f", {len(cell.repetitions):,} times" * (len(cell.repetitions) > 1)
            params = plan.environment.hidden("solver", method.call.params)
            settings = " ".join(f"{key}={value}" for key, value in params.items())
            print(printable(f"{cell.source.label} ({seeds}): {method.call.name} {settings}".strip()))
            shown += len(cell.seeds) * len(cell.repetitions)
    if shown < work.count:
        print(f"... and {counted(work.count - shown, 'more task')}")
    for line in each_file(driver.readings, DRY_RUN_LINES):
        print(printable(line))
    if plan.settings.cluster["kind"] in JOB_QUEUES:
        from pipeline.clusters.jobs.request import read_request
        from pipeline.clusters.jobs.scripts import sample_script

        print(
            plan.environment.mask.text(
                f"\n{sample_script(read_request(plan.settings.cluster, driver.threads))}"
            )
        )
    for notice in work.notices:
        say(f"in a run: {notice}")
    print(f"{plan.settings.out}: {work}")
    return 0


def _show_config(plan: "Plan", resolved: bool) -> int:
    from omegaconf import OmegaConf

    config, resolve = next(plan.grids[0].corners()), plan.templates[0].resolve
    if resolved:
        for key in config:
            with suppress(InputError):  # A value that is still missing is shown as it is.
                config = {**config, **resolve(config, [key])}
    print(OmegaConf.to_yaml(plan.environment.mask.value(config)), end="")
    if (count := sum(grid.task_count for grid in plan.grids)) > 1:
        say(f"this is the first of {count:,} configs; --dry-run lists them")
    return 0
