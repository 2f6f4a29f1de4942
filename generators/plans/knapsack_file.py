"""Knapsacks from a table ``item,profit,<resource>,...`` with a row named ``capacity``, or a public layout."""

import numpy as np

from generators.plans.knapsack_layouts import is_public_layout, problems_in
from generators.readers.files import naming, read_head, read_text
from generators.readers.tables.columns import Names, choose, described, unlike_measure
from generators.readers.tables.table import (
    Decimal,
    Delimiter,
    InputTable,
    Sheet,
    TextEncoding,
    is_table,
    key,
    read_table,
)
from solvers.hosting import checked, note_read_as
from solvers.plans import KnapsackProblem

COLUMNS = ("item", "profit")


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
) -> KnapsackProblem | dict[str, KnapsackProblem]:
    """A file of several problems gives them as "1", "2", ... in the file's order."""
    if not is_public_layout(read_head(path)) and is_table(path, *COLUMNS):
        table = read_table(path, encoding, delimiter, decimal, sheet, required=COLUMNS)
        return _from_table(table, ignore, keep)
    problems = problems_in(read_text(path, encoding), path)
    if len(problems) > 1:
        note_read_as(f"{len(problems):,} problems")
        return {str(k): one for k, one in enumerate(problems, 1)}
    note_read_as(f"{problems[0].m:,} items and {len(problems[0].capacity):,} constraint(s)")
    return problems[0]


def _from_table(table: InputTable, ignore: Names, keep: Names) -> KnapsackProblem:
    names, resources = (
        table.labels("item"),
        choose(table, COLUMNS, "a resource", unlike_measure, ignore, keep),
    )
    is_item = np.array([key(name) != "capacity" for name in names])
    if (~is_item).sum() != 1 or not is_item.any() or not resources:
        raise table.error("a knapsack needs items, resource columns and one row named capacity")
    profit, weight = table.column("profit", empty=np.nan), table.numbers(resources)
    table.require(~is_item | (profit >= 0), "profit", "must be a number of at least 0")
    table.require(is_item | np.isnan(profit), "profit", "must be empty in the row named capacity")
    table.require(weight >= 0, resources, "must not be negative")
    weight = table.unrounded(weight, resources)
    items = [name for name, wanted in zip(names, is_item, strict=True) if wanted]
    note_read_as(f"{len(items):,} items and {described(table, resources, 'resource')}")
    with naming(table.path):
        return KnapsackProblem(
            profit[is_item], weight[is_item].T, weight[~is_item][0], items, table.names(resources)
        )
