"""Look over a plan before it runs: its size, the versions of its code and files, and cells to check."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.planning.expand import Cell, Expander
from pipeline.planning.grid import Grid
from pipeline.planning.plan import Plan
from pipeline.planning.resume import Versions

# A grid with more points than this is only sampled, so that its first tasks start at once.
# Seeds do not count: they are never expanded here.
MAX_POINTS = 20_000


@dataclass(frozen=True)
class Survey:
    plan: Plan
    expander: Expander
    seen: list[list[Cell]]  # For each grid, all its cells or a sample of them.
    versions: Versions
    task_count: int  # Tasks that two blocks share count twice.

    @property
    def is_whole(self) -> bool:
        return all(map(_is_small, self.plan.grids))

    @property
    def sample(self) -> list[Cell]:
        return list(itertools.chain(*self.seen))

    def cells(self) -> Iterator[Cell]:
        for grid, cells in zip(self.plan.grids, self.seen, strict=True):
            yield from cells if _is_small(grid) else self.expander.cells(grid.points())


def make_survey(plan: Plan, expander: Expander) -> Survey:
    seen, versions, task_count = [], Versions(), 0
    for grid in plan.grids:
        cells = list(expander.cells(grid.points() if _is_small(grid) else grid.sample()))
        seen.append(cells)
        everything = _is_small(grid) or any(cell.source.file for cell in cells)
        # Only the files can tell how many tasks they make, so a large grid of them is walked whole.
        for cell in expander.cells(grid.points()) if everything and not _is_small(grid) else cells:
            versions.note(cell)
            task_count += len(cell) * everything
            plan.refuse_if_too_large(task_count)
        task_count += grid.task_count * (not everything)
    return Survey(plan, expander, seen, versions, task_count)


def _is_small(grid: Grid) -> bool:
    return grid.point_count <= MAX_POINTS
