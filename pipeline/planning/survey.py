"""Look over a plan before it runs: its size, its code and files, and cells to check."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.planning.expand import Expander, TaskBlock
from pipeline.planning.grid import Grid
from pipeline.planning.plan import Plan

# A grid with more points than this is only sampled, so that its first tasks start at once.
# Seeds and repetitions do not count: they are never expanded here.
MAX_POINTS = 20_000


@dataclass(frozen=True)
class Survey:
    plan: Plan
    expander: Expander  # It has met all the plan's files, and all its code but what only a sample misses.
    seen: list[list[TaskBlock]]  # For each grid, all its cells or a sample of them.
    task_count: int  # Tasks that two blocks share count twice.

    @property
    def is_whole(self) -> bool:
        return all(map(is_small, self.plan.grids))

    @property
    def sample(self) -> list[TaskBlock]:
        return list(itertools.chain(*self.seen))

    def cells(self) -> Iterator[TaskBlock]:
        for grid, cells in zip(self.plan.grids, self.seen, strict=True):
            yield from cells if is_small(grid) else self.expander.cells(grid.points())


def make_survey(plan: Plan, expander: Expander) -> Survey:
    seen, task_count = [], 0
    for grid in plan.grids:
        cells = list(expander.cells(grid.points() if is_small(grid) else grid.sample()))
        seen.append(cells)
        if is_small(grid):
            task_count += sum(map(len, cells))
        elif any(map(_has_files, cells)):  # Only a walk can tell which files there are, and their tasks.
            for cell in expander.cells(grid.points()):
                task_count += len(cell)
                plan.refuse_if_too_large(task_count)
        else:
            task_count += grid.task_count
        plan.refuse_if_too_large(task_count)
    return Survey(plan, expander, seen, task_count)


def is_small(grid: Grid) -> bool:
    return grid.point_count <= MAX_POINTS


def _has_files(cell: TaskBlock) -> bool:
    return cell.source.file is not None
