"""An override that changes no task gets a notice."""

import pytest

from tests.pipeline.planning.plans import plan_of
from tests.pipeline.project import TOY


@pytest.fixture
def notices(project):
    for name in ("a", "b"):
        project.write(f"conf/db/{name}.yaml", f"size: {name}\n")
    return lambda *overrides: plan_of(project, *TOY, *overrides).notices


@pytest.mark.parametrize(
    ("overrides", "notice"),
    [
        (
            ["+sleep=5,10"],
            "sleep is swept, but its values all give the same tasks; did you mean solver.sleep?",
        ),
        (["+m=range(0,100000)"], "did you mean generator.m?"),
        (["+time_s=5"], "time_s is set, but no task reads it; did you mean limits.time_s?"),
        (["+x=interval(0,1)", "samples=4"], "x is swept"),
        (["+x=1,2", "solver.sleep=1,2", "zip=[x,solver.sleep]"], "x is swept"),
        (["+x=1,2", "+y=${x}"], "x is swept"),
        (["solver.sleep=2,2"], "solver.sleep is swept"),
        (["+db=a,b"], "db is swept"),
        (["solver.sleep=1,2", "solver.sleep=3"], "the sweep of solver.sleep has no effect"),
        (["solver=toy,twin", "solver=toy"], "the sweep of solver has no effect"),
    ],
)
def test_it_is_named(notices, overrides, notice):
    (only,) = notices(*overrides)
    assert notice in only


@pytest.mark.parametrize(
    "overrides",
    [
        ["solver.sleep=1,2", "generator.m=3,4", "seed=0,1", "solver=toy,twin", "limits.time_s=1,2"],
        ["+m=3,4", "generator.m=${m}", "+sleep=1", "solver.sleep=${sleep}", "+label=first"],
        ["+db=a,b", "solver.act=${db.size}"],
        ["+i=0,1,2", "+j=0,1,2", "+matrix=[[0,0,0],[0,1,0],[0,0,0]]", "solver.sleep='${matrix.${i}.${j}}'"],
    ],
)
def test_an_override_that_is_read_is_not(notices, overrides):
    assert notices(*overrides) == []
