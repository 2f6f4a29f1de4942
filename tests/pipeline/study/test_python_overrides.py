"""Python values as overrides: what is swept, what arrives, and what is refused."""

import functools
import math
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.optimize

import optsweep
from pipeline.config.catalog import Catalog
from pipeline.config.overrides import parse_override
from pipeline.config.samples import sample
from pipeline.study.python_overrides import OverrideWriter

ODD_TEXTS = [
    "",
    " ",
    "a,b",
    "1",
    "1e3",
    "null",
    "True",
    "inf",
    "nan",
    "it's",
    '"',
    "a\\",
    "é=[x]",
    "a\nb",
    "~",
]


def written(value):
    writer = OverrideWriter()
    writer.section("solver", {"x": value})
    return writer.overrides


def axis_of(value):
    return parse_override(written(value)[-1], Catalog())


@pytest.mark.parametrize(
    ("value", "values"),
    [
        (3, [3]),
        ("a,b", ["a,b"]),
        ([2, 2.0, None, True, "2"], [2, 2.0, None, True, "2"]),
        (range(10, 0, -4), [10, 6, 2]),
        (np.arange(2), [0, 1]),
        (np.array([0.1, 1e-300]), [0.1, 1e-300]),
        (np.array(["a", "b"]), ["a", "b"]),
        (np.float32(0.5), [0.5]),
        (np.bool_(True), [True]),
        (pd.Series([1.5, 2.5]), [1.5, 2.5]),
        (pl.Series([1, 2]), [1, 2]),
        (Path("data/a b"), ["data/a b"]),
        ([[1, 2]], [[1, 2]]),
        ([(1, 2), optsweep.fixed([3])], [[1, 2], [3]]),
        ({"a": [1, 2]}, [{"a": [1, 2]}]),
        (optsweep.fixed([]), [[]]),
        (optsweep.fixed(range(2)), [[0, 1]]),
        (optsweep.fixed(np.eye(2)), [[[1.0, 0.0], [0.0, 1.0]]]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_swept(value, values):
    assert repr(list(axis_of(value).values)) == repr(values)


def test_an_interval_is_whole_only_on_request():
    assert written(optsweep.interval(1, 10)) == ["solver.x=interval(1.0,10.0)"]
    for log in (False, True):
        span = axis_of(optsweep.interval(1.0, np.int64(8), log=log, integer=True)).span
        points = sorted(point for (point,) in sample([span], 100))
        assert span.log == log and repr(points) == "[1, 2, 3, 4, 5, 6, 7, 8]"
    assert axis_of(optsweep.interval(1e-8, 1e20)).span.start == 1e-8


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [], "solver.x has no values to sweep"),
        (lambda: {1, 2}, "solver.x is a set"),
        (lambda: iter([1]), "give list(values)"),
        (lambda: np.eye(2), "optsweep.fixed(array)"),
        (lambda: 1j, "type complex cannot be stored"),
        (lambda: np.datetime64("2020-01-01T00:00:00.000000001"), "cannot be stored"),
        (lambda: np.float32, "cannot be stored"),
        (lambda: pd.DataFrame({"a": [1]}), "solver.x is an array of 2 dimensions"),
        (lambda: optsweep.fixed(pd.DataFrame({"a": [1]})), "DataFrame cannot be stored"),
        (lambda: pl.DataFrame({"a": [1]}), "DataFrame cannot be stored"),
        (lambda: {"a": object()}, "solver.x.a: a value of the type object"),
        (lambda: {"a": optsweep.interval(0, 1)}, "name a nested setting with dots"),
        (lambda: [functools.partial(max, 1), functools.partial(max, 2)], "two different functions"),
        (lambda: optsweep.interval(2, 1), "the lower one first"),
        (lambda: optsweep.interval(0, 1, log=True), "ends above 0"),
        (lambda: optsweep.interval(0.5, 2, integer=True), "whole ends"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(optsweep.InputError, match=re.escape(message)):
        written(make())


@pytest.mark.parametrize("value", [(1, 2), "${seed}"])
def test_a_value_with_two_readings_gets_a_warning_unless_it_is_fixed(value, capsys):
    assert written(optsweep.fixed(value)) and not capsys.readouterr().err
    assert written(value) == written(optsweep.fixed(value))
    assert "optsweep.fixed" in capsys.readouterr().err


def test_a_library_function_has_its_public_name():
    writer = OverrideWriter()
    writer.choose("solver", [scipy.optimize.rosen, math.sqrt, "location_branch"])
    assert writer.overrides == ["solver=scipy.optimize.rosen,math.sqrt,location_branch"]
    assert not writer.functions


def any_value(rng, depth=0):
    kind = rng.randrange(7 if depth < 2 else 5)
    if kind == 5:
        return [any_value(rng, depth + 1) for _ in range(rng.randrange(3))]
    if kind == 6:
        return {key: any_value(rng, depth + 1) for key in sorted(rng.sample(["a", "b_1", "c d"], 2))}
    number = rng.choice([rng.uniform(-1, 1) * 10 ** rng.randrange(-30, 30), math.inf, -math.inf, 2.0])
    text = rng.choice([*ODD_TEXTS, "${seed}", "\\${a}", "${oc.env:HOME}"])
    return [rng.choice([None, True]), rng.randrange(-(2**40), 2**40), number, text, text][kind]


def test_any_value_arrives_as_it_was_given(inline_project):
    inline_project.write(
        "echo.py", "def f(number, x={'default': 1}):\n    return {'got': 'is ' + ascii(x)}\n"
    )
    rng = random.Random(1)
    values = [any_value(rng) for _ in range(150)]
    settings = {"number": range(len(values)), "x": [optsweep.fixed(value) for value in values]}
    study = optsweep.run("echo.f", settings, zip=["solver.number", "solver.x"], cluster="inline")
    assert study.frame().sort("solver.number")["metrics.got"].to_list() == [
        f"is {value!a}" for value in values
    ]
