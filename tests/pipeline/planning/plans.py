"""Plans made in this process, for a project's folder."""

import pytest

from pipeline.config.catalog import Catalog
from pipeline.driver.preflight.signatures import describer
from pipeline.planning.plan import make_plan
from solvers import InputError


def plan_of(project, *overrides):
    catalog = Catalog([project.folder / "conf", project.folder])
    return make_plan(overrides, catalog, describer(catalog))


def configs_of(plan):
    """Each task's config, with the name of its solver."""
    points = [point for grid in plan.grids for point in grid.points()]
    assert sum(grid.task_count for grid in plan.grids) == sum(len(point.seeds) for point in points)
    return [
        {**point.config, "seed": seed, "name": point.template.solver}
        for point in points
        for seed in point.seeds
    ]


def planned(project, *overrides):
    return configs_of(plan_of(project, *overrides))


def refusal(make, *arguments):
    with pytest.raises(InputError) as error:
        make(*arguments)
    assert "\n" not in str(error.value)
    return str(error.value)
