import enum
import random
from pathlib import Path

import numpy as np
import pytest

from pipeline.config.catalog import Catalog
from pipeline.config.literals import literal, setting_overrides
from pipeline.planning.plan import make_plan
from solvers import InputError
from tests.pipeline.config.values import random_text, random_value

CATALOG = Catalog()


def solver_configs(*overrides):
    plan = make_plan(["solver=location_branch", *overrides], CATALOG)
    return [point.config["solver"] for grid in plan.grids for point in grid.points()]


@pytest.mark.parametrize("seed", range(4))
def test_any_values_of_any_setting_are_read_back_exactly(seed):
    rng = random.Random(seed)
    for _ in range(60):
        name = rng.choice(["x", "größe", "max-steps", random_text(rng)])
        values = [random_value(rng) for _ in range(rng.randint(1, 3))]
        overrides = setting_overrides("solver", name, values, "++")
        assert repr([config[name] for config in solver_configs(*overrides)]) == repr(values), overrides


def test_a_mapping_replaces_the_default():
    overrides = setting_overrides("solver", "options", [{"b": 2}, {}])
    assert [each["options"] for each in solver_configs("+solver.options={a:1}", *overrides)] == [{"b": 2}, {}]


def test_values_of_other_types_become_plain_or_are_refused():
    colour = enum.StrEnum("Colour", ["red"]).red
    value = (np.float32(0.5), np.int64(3), np.True_, np.eye(2)[0], Path("a b"), range(2), colour)
    assert literal(value) == "[0.5,3,true,[1.0,0.0],'a b',[0,1],red]"
    with pytest.raises(InputError, match=r"solver\.x: a set cannot be a setting"):
        setting_overrides("solver", "x", [[{1}]])


def test_only_the_named_variables_are_interpolated(monkeypatch):
    monkeypatch.setenv("ONE", "1")
    text = literal("\\${oc.env:ONE} ${oc.env:TWO}", ["ONE"])
    assert solver_configs(f"+solver.x={text}")[0]["x"] == "\\1 ${oc.env:TWO}"


def test_a_colon_after_a_quoted_value_is_refused():
    with pytest.raises(InputError, match="only the key of a mapping"):
        solver_configs("+solver.x='a':b")
