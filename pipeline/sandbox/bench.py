"""Run tasks in this process: generate, solve, check. Each step is announced before it begins."""

import gc
import math
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.planning.code import CodeFinder, attached_files
from pipeline.protocol import GENERATING, PHASE, ROW, SOLVING, Facts, Outcome, Probe, Unfit
from pipeline.sandbox import instances
from pipeline.sandbox.meter import Meter
from pipeline.sandbox.outcomes import checked_outcome, failure
from pipeline.sandbox.targets import (
    Target,
    accepts,
    add_roots,
    check_settings,
    confirm_code,
    load_target,
    warm_up,
)
from pipeline.tasks import Batch, Call, Method, Source, Task, Workspace
from solvers import Budget, InputError, Status
from solvers.hosting import clock, memory_limit

_NO_FACTS = tuple(Facts())
# Tiny instances of our own generators are made this many at a time, which keeps that code in the CPU's cache.
AHEAD, TINY_S = 64, 0.0005


class Bench:
    """`emit(kind, payload)` receives the events of `protocol`."""

    def __init__(
        self, workspace: Workspace, emit: Callable[[int, Any], None], scratch: Path | None = None
    ) -> None:
        self._workspace, self._emit, self._scratch = workspace, emit, scratch
        roots = tuple(map(Path, workspace.roots))
        add_roots(roots)
        self._finder = CodeFinder(roots)
        self._targets: dict[str, Target] = {}
        self._warm: set[str] = set()
        self._made: dict[tuple[Any, ...], dict] = {}  # Kept for the solvers that share them.
        self._tasks: list[Task] = []
        self._position = 0
        self._facts = _NO_FACTS
        self._slice_end = math.inf
        self._resident = 0
        self._cwd = os.getcwd()
        self._stamps: dict[str, list[tuple[int, int]]] = {}
        self.meter = Meter()

    def run(self, batch: Batch) -> None:
        self._slice_end = clock() + batch.slice_s
        if batch.warm:
            try:
                self._solver(batch.warm)
            except Exception:  # The solver's own tasks will report it.
                return
        self._tasks = batch.tasks
        for position, (source, method, seed, _) in enumerate(batch.tasks):
            self._position = position
            self._facts = _NO_FACTS
            outcome = self._task(source, method, seed, batch.files)
            self._emit(ROW, self._facts + outcome)
            if clock() > self._slice_end:
                break

    def probe(self, probe: Probe) -> list[str | None]:
        """Raise `InputError` for bad input, and return a file's parts. Other faults become rows later."""
        source = probe.source
        solvers = [(method.call, self._target(method.call)) for method in probe.methods]
        for call, target in [(source.call, self._target(source.call)), *solvers]:
            check_settings(call, target)
        if not probe.generate:
            return [None]
        try:
            problems = self._problems(source, probe.seed, probe.limits.memory_mb, {})
        except (InputError, Unfit):
            raise
        except (Exception, SystemExit) as error:
            if source.file:  # Its parts must be known to plan its tasks.
                raise InputError(f"{source.file.path}: {_last_line(error)}") from error
            return [None]
        finally:
            os.chdir(self._cwd)
        problem = next(iter(problems.values()))
        for call, target in solvers:
            if not accepts(target, problem):
                raise WrongFamily(call.name, source.call.name, str(problem.family))
        return list(problems)

    def _task(self, source: Source, method: Method, seed: int, files: Mapping[str, bytes]) -> Outcome:
        started, measures = clock(), None
        try:
            setup_before = self._slice_end
            self._target(source.call)
            solver = self._solver(method)
            if self._slice_end != setup_before:
                started = clock()
            problem = self._problems(source, seed, method.limits.memory_mb, files)[source.part]
            self._facts = tuple(instances.facts(problem))
            budget = method.limits.budget()
            given, options = solver.arguments(problem, method.call, budget)
            with memory_limit(method.limits.memory_mb):
                self.meter.start(
                    budget, lambda compiling, resident: self._solving(budget, compiling, resident)
                )
                try:
                    result = solver.function(given, **options)
                finally:
                    measures = self.meter.stop()
            self._begin("checking the answer")
            store = self._workspace.solutions
            return checked_outcome(problem, result, budget, measures, started, store)
        except (KeyboardInterrupt, Unfit):
            raise
        except MemoryError as error:
            return failure(Status.OUT_OF_MEMORY, _last_line(error), clock() - started, measures)
        except InputError as error:
            return failure(Status.ERROR, str(error), clock() - started, measures)
        except BaseException as error:
            # The first frame is this one, which tells the user nothing.
            frames = error.__traceback__.tb_next if error.__traceback__ else None
            text = "".join(traceback.format_exception(type(error), error, frames))
            return failure(Status.ERROR, f"{_last_line(error)}\n{text}", clock() - started, measures)
        finally:
            os.chdir(self._cwd)  # A solver may have left it.
            sys.stdout.flush()

    def _problems(
        self, source: Source, seed: int, memory_mb: float | None, files: Mapping[str, bytes]
    ) -> dict:
        target = self._target(source.call)
        key = (source.call.params_json, source.version, seed if instances.is_seeded(target, source) else None)
        if key not in self._made:
            self._made.clear()  # Free the last instance before the next is made.
            self._resident = self.meter.memory.restart()
            self._begin(GENERATING)
            moved = {"path": instances.local_path(source.file, files, self._scratch)} if source.file else {}
            for name, value in source.call.params.items():
                if self._scratch and isinstance(value, str) and value in self._workspace.attachments:
                    moved[name] = attachment_path(value)
            started = clock()
            self._made[key] = instances.generate(target, source, seed, memory_mb, **moved)
            if target.is_ours and target.takes_seed and not moved and clock() < started + TINY_S:
                self._make_ahead(target, source, memory_mb, key)
        return self._made[key]

    def _make_ahead(
        self, target: Target, source: Source, memory_mb: float | None, key: tuple[Any, ...]
    ) -> None:
        with suppress(Exception):  # The task whose instance fails will meet the fault again.
            for later, method, seed, _ in self._tasks[self._position : self._position + AHEAD]:
                if later is not source or method.limits.memory_mb != memory_mb:
                    break
                if (later_key := (*key[:-1], seed)) not in self._made:
                    self._made[later_key] = instances.generate(target, source, seed, memory_mb)

    def _target(self, call: Call) -> Target:
        if self._workspace.modules is None and call.has_attachments:
            self._confirm_attachments(call)
        if call.code not in self._targets:
            # What the driver shipped is the very code that it hashed.
            shipped = [name.removesuffix(".py").partition("/")[0] for name in self._workspace.modules or ()]
            trusted = call.target.partition(".")[0] in shipped or (
                self._workspace.attachments and call.has_attachments
            )
            finder = None if trusted else self._finder
            self._targets[call.code] = self._set_up(f"importing {call.target}", load_target, call, finder)
        return self._targets[call.code]

    def _confirm_attachments(self, call: Call) -> None:
        """Unlike a module, an attached file is read anew by each task."""
        stats = map(os.stat, attached_files(call.params, call.role))
        stamps = [(stat.st_mtime_ns, stat.st_size) for stat in stats]
        if self._stamps.setdefault(call.code, stamps) != stamps:
            confirm_code(call, CodeFinder(self._finder.roots))
            self._stamps[call.code] = stamps

    def _solver(self, method: Method) -> Target:
        target = self._target(method.call)
        if method.call.code not in self._warm:
            self._set_up(f"compiling {method.call.target}", warm_up, target)
            self._warm.add(method.call.code)
        return target

    def _set_up(self, doing: str, step: Callable[..., Any], *arguments: Any) -> Any:
        """A step that is paid once a process, so it counts against neither the slice nor the memory."""
        started = clock()
        self._emit(PHASE, (doing, started, started + self._workspace.setup_time_s, -1, math.inf, _NO_FACTS))
        try:
            return step(*arguments)
        finally:
            if self._scratch:
                gc.freeze()  # Spares each later collection a walk through all that was imported.
            self._slice_end += clock() - started

    def _begin(self, doing: str) -> None:
        now = clock()
        resident = self._resident if doing == GENERATING else -1
        self._emit(
            PHASE, (doing, now, now + self._workspace.setup_time_s, resident, self._slice_end, self._facts)
        )

    def _solving(self, budget: Budget, compiling: bool, resident: int) -> None:
        if compiling:
            self._begin("compiling")
        else:
            phase = (SOLVING, budget._started, budget.deadline, resident, self._slice_end, self._facts)
            self._emit(PHASE, phase)


class WrongFamily(InputError):
    def __str__(self) -> str:
        solver, generator, family = self.args
        return f"solver {solver} cannot solve the {family} problems of generator {generator}"


def attachment_path(name: str) -> str:
    """Where a shipped file lies, below the working directory of a solver process."""
    path = Path(name)
    return (
        name if not path.is_absolute() and ".." not in path.parts else f"attached/{'_'.join(path.parts[1:])}"
    )


def _last_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().splitlines()[0].removesuffix(":")
