"""Read a modular design problem from a table.

    part,cost,pump,fan
    bolt,0.2,12,4
    seal,1.5,2,0
    demand,,300,120

The row named `demand` has no cost and may stand anywhere. An empty requirement is 0.
"""

import numpy as np

from generators.readers.files import naming
from generators.readers.tables.columns import Names, choose, described, unlike_entity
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
from solvers.hosting import checked, note_read_as
from solvers.modular import ModularProblem


@checked
def read(
    *,
    path: str,
    encoding: TextEncoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    ignore: Names = None,
    keep: Names = None,
) -> ModularProblem:
    table = read_table(path, encoding, delimiter, decimal, sheet, required=["part", "cost"])
    applications = choose(table, ["part", "cost"], "an application", unlike_entity, ignore, keep)
    if not applications:
        raise table.error("the header needs a column for each application after part and cost")
    names = table.labels("part")
    is_part = np.arange(len(table)) != _demand_row(table, names)
    if not is_part.any():
        raise table.error("the table has no parts")

    cost = table.column("cost", empty=0.0)
    table.require(is_part | (cost == 0), "cost", "is out of place: the row named demand has no cost")
    table.require(~is_part | (cost > 0), "cost", "must be a positive cost")
    amounts = table.numbers(applications, empty=0.0)
    table.require(is_part[:, None] | (amounts > 0), applications, "must be a positive demand")
    table.require(amounts >= 0, applications, "is a negative requirement")
    parts = [name for name, wanted in zip(names, is_part, strict=True) if wanted]
    note_read_as(f"{len(parts):,} parts and {described(table, applications, 'application')}")
    with naming(path):
        return ModularProblem(
            amounts[is_part], cost[is_part], amounts[~is_part][0], parts, table.names(applications)
        )


def _demand_row(table: InputTable, names: tuple[str, ...]) -> int:
    rows = [row for row, name in enumerate(names) if key(name) == "demand"]
    if not rows:
        raise InputError(f"{table.path}: no row is named demand; it gives each application's demand")
    if len(rows) > 1:
        raise table.error(f"line {table.lines[rows[0]]} is already the row named demand", rows[1], "part")
    return rows[0]
