"""Import generators and solvers, and compile their kernels, once a process."""

import gc
from pathlib import Path

from pipeline.fingerprints import CODE_ENDINGS
from pipeline.protocol import SetupError
from pipeline.sandbox.loading.imports import ImportGuard
from pipeline.sandbox.loading.packages import Packages
from pipeline.sandbox.loading.targets import Target, add_roots, load_target, warm_up
from pipeline.sandbox.seeds import seed_globals
from pipeline.sandbox.steps import Steps
from pipeline.tasks import Call, Workspace


class Loader:
    def __init__(self, workspace: Workspace, steps: Steps, owns_process: bool) -> None:
        self._workspace, self._steps, self._owns_process = workspace, steps, owns_process
        roots = tuple(map(Path, workspace.roots))
        add_roots(roots)
        self.guard = ImportGuard(roots, has_drivers_files=workspace.modules is None)
        self._packages = Packages(roots)
        self.targets: dict[str, Target] = {}  # By their calls' code.
        self.warm: set[str] = set()

    def target(self, call: Call) -> Target:
        if call.build.files:
            self.guard.confirm_files(call)
        if call.code not in self.targets:
            with self._steps.setting_up(f"importing {call.target}"):
                self.guard.admit(call)
                self._seed(call)
                self.targets[call.code] = load_target(call)
                self._packages.of(call, call)  # Once, rather than in each fork.
                self._freeze()
        return self.targets[call.code]

    def solver(self, call: Call) -> Target:
        """The target, with its kernels compiled."""
        target = self.target(call)
        if call.code not in self.warm:
            with self._steps.setting_up(f"compiling {call.target}"):
                self._seed(call)
                warm_up(target)
                self._freeze()
            self.warm.add(call.code)
        return target

    def used(self, generator: Call, solver: Call) -> str:
        """The `packages` column of a task that has just run. Stop the run if the task's code was edited."""
        if generator.build.files or solver.build.files:
            for call in (generator, solver):
                self.guard.confirm_files(call, CODE_ENDINGS)
        if self.guard.fault:
            raise SetupError(self.guard.fault)
        return self._packages.of(generator, solver)

    def _seed(self, call: Call) -> None:
        """Seed the global generators, so that what a module draws on import is the same in every process."""
        if call.is_foreign:
            seed_globals(0)

    def _freeze(self) -> None:
        if self._owns_process:
            gc.freeze()  # Spares each later collection a walk through all that was imported.
