"""Apply a filter to a frame of tasks."""

import operator
from functools import reduce

import polars as pl

from pipeline.analysis.filters import Condition, Filter, comparison
from pipeline.analysis.frame.columns import numbers, passes


def select(tasks: pl.DataFrame, conditions: Filter) -> pl.DataFrame:
    masks = [passing(tasks, condition) for condition in conditions]
    return tasks if all(mask.all() for mask in masks) else tasks.filter(*masks)


def passing(tasks: pl.DataFrame, condition: Condition) -> pl.Series:
    if not condition.compares:
        return passes(tasks[condition.name], condition.holds)
    values = numbers(tasks[condition.name])
    return pl.Series(reduce(operator.or_, (comparison(wanted)(values) for wanted in condition.alternatives)))
