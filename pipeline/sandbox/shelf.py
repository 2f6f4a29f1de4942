"""Keep the last instance for the tasks that share it, as it was made."""

import copy
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.sandbox import instances
from pipeline.sandbox.fingerprint import fingerprint
from pipeline.sandbox.memory import Memory
from pipeline.sandbox.steps import Steps
from pipeline.sandbox.targets import Target
from pipeline.tasks import Source, Task, Workspace
from solvers.hosting import Notes, clock, collect_notes

# Tiny instances of our own generators are made this many at a time, which keeps that code in the CPU's cache.
AHEAD, TINY_S = 64, 0.0005


@dataclass(slots=True)
class Instance:
    problems: instances.Problems
    make: Callable[[], instances.Problems]
    path: str | None = None  # Of its file, on this machine.
    as_made: object = None  # Its state then, where code that is not ours could change it.
    notes: Notes | None = None  # How its file was read.

    def copy(self, part: str | None) -> Any:
        """For a solver that may change it: the checker must not see that."""
        try:
            return copy.deepcopy(self.problems[part])
        except MemoryError:
            raise
        except Exception:  # It holds such a thing as a lock or an open file.
            return self.make()[part]

    def state(self, generator: Target) -> object:
        """A checker may change a user's problem, and so may a solver, through a closure in its copy."""
        problems = None if generator.is_self_contained else fingerprint(self.problems)
        file = self.path and os.stat(self.path)
        return problems, file and (file.st_mtime_ns, file.st_size)


class Shelf:
    def __init__(self, workspace: Workspace, steps: Steps, memory: Memory, scratch: Path | None) -> None:
        self._workspace, self._steps, self._memory, self._scratch = workspace, steps, memory, scratch
        self.shipped: Mapping[str, bytes] = {}  # Instance files by their SHA-256.
        self._kept: dict[tuple[Any, ...], Instance] = {}

    def get(
        self,
        generator: Target,
        source: Source,
        seed: int,
        memory_mb: float | None,
        coming: Iterable[Task] = (),
    ) -> Instance:
        seeded = instances.depends_on_seed(generator, source)
        key = (source.call.params_json, source.version, seed if seeded else None)
        if self._is_kept(key, generator):
            return self._kept[key]
        self._kept.clear()  # Free the last instance before the next is made.
        self._steps.generating(self._memory.restart(), memory_mb)
        started = clock()
        instance = self._kept[key] = self._make(generator, source, seed, memory_mb)
        if seeded and instance.as_made is None and clock() < started + TINY_S:
            with suppress(Exception):  # The task whose instance fails will meet the fault again.
                for later, method, later_seed, _ in coming:
                    if (
                        later is not source
                        or method.limits.memory_mb != memory_mb
                        or len(self._kept) >= AHEAD
                    ):
                        break
                    if (later_key := (*key[:-1], later_seed)) not in self._kept:
                        self._kept[later_key] = self._make(generator, source, later_seed, memory_mb)
        return instance

    def _is_kept(self, key: tuple[Any, ...], generator: Target) -> bool:
        if (instance := self._kept.get(key)) is None:
            return False
        try:
            return instance.as_made is None or instance.as_made == instance.state(generator)
        except OSError:  # Its file is gone.
            return False

    def _make(self, generator: Target, source: Source, seed: int, memory_mb: float | None) -> Instance:
        moved = (
            {"path": instances.local_path(source.file, self.shipped, self._scratch)} if source.file else {}
        )
        if self._scratch and self._workspace.attachments:
            for name, value in source.call.params.items():
                if isinstance(value, str) and value in self._workspace.attachments:
                    moved[name] = instances.attachment_path(value)

        def make() -> instances.Problems:
            return instances.generate(generator, source, seed, memory_mb, **moved)

        if source.file:
            with collect_notes() as notes:
                instance = Instance(make(), make, moved["path"], notes=notes)
        else:
            instance = Instance(make(), make)
        if moved or not generator.is_self_contained:
            instance.as_made = instance.state(generator)
        return instance
