"""Redundancy allocation from a table ``subsystem,alternative,reliability,<resource>,...``."""

import math
import numbers
from collections.abc import Mapping

import numpy as np

from generators.readers.files import naming
from generators.readers.numbers import shown
from generators.readers.tables.columns import described
from generators.readers.tables.table import (
    Decimal,
    Delimiter,
    InputTable,
    Sheet,
    TextEncoding,
    key,
    read_table,
)
from solvers import InputError
from solvers.hosting import Count, checked, note_left_out, note_read_as
from solvers.plans import RedundancyProblem

_COLUMNS = ("subsystem", "alternative", "reliability")


@checked
def read(
    *,
    path: str,
    budgets: Mapping[str, float | None] | None = None,
    max_copies: Count | None = None,
    encoding: TextEncoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> RedundancyProblem:
    """`budgets` gives each numeric resource column its limit, or None to leave the column out."""
    table = read_table(path, encoding, delimiter, decimal, sheet, required=_COLUMNS)
    limits = _limits(table, budgets or {})
    reliability, usage = table.column("reliability"), table.numbers(list(limits))
    table.require((reliability > 0) & (reliability <= 1), "reliability", "must be above 0 and at most 1")
    table.require(usage >= 0, list(limits), "must not be negative")
    subsystems, alternatives = table.groups("subsystem"), table.texts("alternative")
    table.require([bool(name) for name in subsystems], "subsystem", "must name the subsystem")
    table.require([bool(name) for name in alternatives], "alternative", "must name the alternative")
    rows: dict[tuple[str, str], int] = {}
    for row, pair in enumerate(zip(subsystems, alternatives, strict=True)):
        if rows.setdefault(pair, row) != row:
            raise table.error(
                f"this alternative is also on line {table.lines[rows[pair]]}", row, "alternative"
            )
    index = {name: at for at, name in enumerate(dict.fromkeys(subsystems))}
    resources = described(table, list(limits), "resource")
    note_read_as(f"{len(index):,} subsystems, {len(table):,} alternatives and {resources}")
    with naming(path):
        return RedundancyProblem(
            np.array([index[name] for name in subsystems]),
            reliability,
            usage.T,
            np.array(list(limits.values())),
            max_copies,
            subsystem_names=list(index),
            alternative_names=alternatives,
            resource_names=table.names(list(limits)),
        )


def _limits(table: InputTable, budgets: Mapping[str, float | None]) -> dict[int, float]:
    """Return the budget of each limited column. Refuse a numeric column that `budgets` does not name."""
    others = table.others(*_COLUMNS)
    resources = [column for column in others if table.is_numeric(column)]
    if not resources:
        raise table.error("no resource column, such as cost, follows subsystem, alternative and reliability")
    example = (
        "'generator.budgets={" + ",".join(f"{key(name)}:LIMIT" for name in table.names(resources)) + "}'"
    )
    given: dict[int, float | None] = {}
    for name, limit in budgets.items():
        column = table.index(str(name)) if str(name) in table else -1
        if column not in others or column in given:
            fault = "twice" if column in given else "but it is not a resource column"
            raise InputError(f"{table.path}: generator.budgets names {name}, {fault}; give {example}")
        is_number = isinstance(limit, numbers.Real) and not isinstance(limit, bool)
        if limit is not None and not (is_number and 0 <= limit < math.inf):
            raise InputError(
                f"generator.budgets.{name} must be a number of at least 0 or null, not {limit!r}"
            )
        given[column] = limit
    limits = {column: limit for column in others if (limit := given.get(column)) is not None}
    if missing := [column for column in resources if column not in given] or (not limits and resources):
        raise InputError(
            f"{table.path}: no budget for {', '.join(table.names(missing))}; give {example}"
            " (null leaves one resource unlimited)"
        )
    for name in table.names([column for column in others if column not in limits]):
        note_left_out(f"the column {shown(name)} (no budget)")
    return limits
