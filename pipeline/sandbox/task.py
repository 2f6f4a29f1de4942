"""One task in this process: generate, solve, check."""

import os
from pathlib import Path
from typing import Any

from pipeline.protocol import Outcome, Row, SetupError
from pipeline.protocol.failures import outcome_of_exception
from pipeline.protocol.shared_status import SharedStatus
from pipeline.sandbox.instance_cache import Instance, InstanceCache
from pipeline.sandbox.loading.loader import Loader
from pipeline.sandbox.loading.targets import Target
from pipeline.sandbox.measuring.meter import UNMEASURED, Measures, Meter
from pipeline.sandbox.outcomes import checked_outcome
from pipeline.sandbox.output import Log
from pipeline.sandbox.plain import NO_INSTANCE
from pipeline.sandbox.seeds import seed_globals, solver_seed
from pipeline.sandbox.steps import NO_FACTS, Steps
from pipeline.tasks import Task, Workspace
from solvers import Budget
from solvers.hosting import clock, memory_limit, remove_scratch

# How often a task is run if suspensions keep using up its solver's time.
MOST_TRIES = 3


class Sandbox:
    """What tasks in one process share. `scratch` is its folder; one in the command's own process has none."""

    def __init__(
        self, workspace: Workspace, status: SharedStatus, log: Log | None, scratch: Path | None
    ) -> None:
        self.workspace, self.log, self.cwd = workspace, log, os.getcwd()
        self.steps = Steps(status, workspace.setup_time_s)
        self.meter = Meter(self.steps)
        self.loader = Loader(workspace, self.steps, owns_process=scratch is not None)
        self.instance_cache = InstanceCache(workspace, self.steps, self.meter.memory, scratch)

    def take_log(self) -> str | None:
        text = self.log.take() if self.log else None
        return text if self.workspace.logs else None


def run_task(sandbox: Sandbox, task: Task, position: int) -> Row:
    for _ in range(MOST_TRIES):
        sandbox.steps.begin_task(position)
        run = _Run(sandbox, task)
        outcome = run.outcome()
        log = sandbox.take_log()
        if not run.was_cut_short:
            break
    return (*run.facts, *outcome, log, sandbox.loader.used(task[0].call, task[1].call))


class _Run:
    """A task under way. What it has preload so far goes into its row if a step fails."""

    __slots__ = ("_measures", "_sandbox", "_task", "facts", "was_cut_short")

    def __init__(self, sandbox: Sandbox, task: Task) -> None:
        self._sandbox, self._task = sandbox, task
        self.facts, self.was_cut_short = NO_FACTS, False
        self._measures: Measures = UNMEASURED

    def outcome(self) -> Outcome:
        sandbox, (source, method, seed, _) = self._sandbox, self._task
        started, budget = clock(), method.limits.budget()
        try:
            generator, solver = sandbox.loader.target(source.call), sandbox.loader.solver(method.call)
            started = clock()
            instance = sandbox.instance_cache.get(generator, source, seed, method.limits.memory_mb)
            returned = self._solve(generator, solver, instance, budget)
            sandbox.steps.checking()
            problem, sense, store = (
                instance.problems[source.part],
                str(self.facts[1]),
                sandbox.workspace.solutions,
            )
            return checked_outcome(problem, sense, returned, budget, self._measures, started, store)
        except (KeyboardInterrupt, SetupError):
            raise
        except BaseException as error:
            return outcome_of_exception(error, clock() - started, self._measures)
        finally:
            if source.call.is_foreign or method.call.is_foreign:
                os.chdir(sandbox.cwd)  # It may have left it.
            remove_scratch(budget)

    def _solve(self, generator: Target, solver: Target, instance: Instance, budget: Budget) -> Any:
        sandbox, (source, method, seed, repetition) = self._sandbox, self._task
        is_ours = generator.is_self_contained and solver.is_self_contained
        problem = instance.problems[source.part]
        own_seed = solver_seed(seed, repetition, has_instance=problem is not NO_INSTANCE)
        if method.call.nested_keys:  # Making them may draw random numbers.
            seed_globals(own_seed)
        options = solver.options(method.call, budget, own_seed, problem is not NO_INSTANCE, instance.path)
        given_seed = options.get("seed")
        is_storable = type(given_seed) is int and abs(given_seed) < 2**63
        self.facts = (
            *instance.facts(source.part, sandbox.workspace.sense),
            given_seed if is_storable else None,
        )
        sandbox.steps.status.write_facts(self.facts)
        if not is_ours:
            if problem is not NO_INSTANCE and not (solver.is_ours and generator.is_ours):
                sandbox.steps.copying()
                problem = instance.copy(source.part)
            seed_globals(own_seed)
        with memory_limit(method.limits.memory_mb):
            sandbox.meter.start(budget)
            try:
                return (
                    solver.function(**options)
                    if problem is NO_INSTANCE
                    else solver.function(problem, **options)
                )
            finally:
                self._measures = sandbox.meter.stop()
                if suspended_s := sandbox.meter.suspended_s:
                    # The solver's own clock ran on meanwhile, and it may have stopped early for that.
                    self.was_cut_short = 0 <= budget.elapsed() - budget.time_s < suspended_s
