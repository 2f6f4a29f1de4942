"""Import generators and solvers, and compile their kernels, once a process."""

import gc
import os
from pathlib import Path

from pipeline.planning.code import CodeFinder, attached_files
from pipeline.sandbox.seeds import seed_globals
from pipeline.sandbox.steps import Steps
from pipeline.sandbox.targets import Target, add_roots, confirm_code, load_target, warm_up
from pipeline.tasks import Call, Workspace


class Loader:
    def __init__(self, workspace: Workspace, steps: Steps, owns_process: bool) -> None:
        self._workspace, self._steps, self._owns_process = workspace, steps, owns_process
        roots = tuple(map(Path, workspace.roots))
        add_roots(roots)
        self._finder = CodeFinder(roots)
        self.targets: dict[str, Target] = {}  # By their calls' code.
        self.warm: set[str] = set()
        self._stamps: dict[str, list[tuple[int, int]]] = {}

    def target(self, call: Call) -> Target:
        if self._workspace.modules is None and call.has_attachments:
            self._confirm_attachments(call)
        if call.code not in self.targets:
            # What the driver shipped is the very code that it hashed.
            shipped = [name.removesuffix(".py").partition("/")[0] for name in self._workspace.modules or ()]
            trusted = call.target.partition(".")[0] in shipped or (
                self._workspace.attachments and call.has_attachments
            )
            with self._steps.setting_up(f"importing {call.target}"):
                self._seed(call)
                self.targets[call.code] = load_target(call, None if trusted else self._finder)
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

    def _confirm_attachments(self, call: Call) -> None:
        """Unlike a module, an attached file is read anew by each task."""
        stats = map(os.stat, attached_files(call.params, call.role))
        stamps = [(stat.st_mtime_ns, stat.st_size) for stat in stats]
        if self._stamps.setdefault(call.code, stamps) != stamps:
            confirm_code(call, CodeFinder(self._finder.roots))
            self._stamps[call.code] = stamps

    def _seed(self, call: Call) -> None:
        """What a module draws as it loads is then the same in every process."""
        if call.is_foreign:
            seed_globals(0)

    def _freeze(self) -> None:
        if self._owns_process:
            gc.freeze()  # Spares each later collection a walk through all that was imported.
