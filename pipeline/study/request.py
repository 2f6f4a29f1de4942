"""A run that a Python program asks for."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.study.run import interruptible, plan_of, run_plan
from solvers import InputError

if TYPE_CHECKING:
    from pipeline.planning.plan import SweepPlan


@dataclass(frozen=True)
class RunRequest:
    overrides: Sequence[str]
    config_dirs: Sequence[str | Path]
    # Those that other processes cannot import, by the `__main__.NAME` that the overrides give them.
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    swept: Sequence[str] = ()  # The keys of the settings that were given as lists.

    def folders(self, module_dirs: Sequence[str]) -> list[str | Path]:
        """The command's config folders. It lacks this program's `sys.path`, so it needs `module_dirs` too."""
        here = Path.cwd()
        found = (
            path.relative_to(here) if path.is_relative_to(here) else path for path in map(Path, module_dirs)
        )
        return [*self.config_dirs, *found]

    def arguments(self, module_dirs: Sequence[str]) -> list[str]:
        """What to give the `optsweep` command for the same run."""
        return [*(f"--config-dir={folder}" for folder in self.folders(module_dirs)), *self.overrides]

    @contextmanager
    def planned(self) -> Iterator[SweepPlan]:
        from pipeline.config.notebook_functions import write_module
        from pipeline.sandbox.loading.imports import callers_modules_restored
        from pipeline.sandbox.loading.recursion_guard import refuse_nested_run

        refuse_nested_run()
        with tempfile.TemporaryDirectory(prefix="optsweep-") as name, callers_modules_restored():
            folder = Path(name).resolve()
            for target, function in self.functions.items():
                write_module(target, folder, function)
            try:
                yield plan_of(self.overrides, self.config_dirs, folder)
            except InputError as error:
                if any(str(error).startswith(f"{key} must be a list") for key in self.swept):
                    raise InputError(
                        f"{error}; a list is swept, unless it is in optsweep.fixed(...)"
                    ) from None
                raise

    def run(self) -> Path:
        """Run what is left, and return the study's folder. The tables are saved but not printed."""
        with interruptible(may_exit=False) as interrupts, self.planned() as plan:
            run_plan(plan, self.arguments, interrupts, None)
        return plan.settings.out
