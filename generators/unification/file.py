"""Read a table of sizes, with optional tables of costs and of substitutions beside it."""

from collections import Counter

import numpy as np

from generators.readers.numbers import listed
from generators.readers.tables.columns import Names, choose, described, unlike_measure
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
from solvers.hosting import checked, note_left_out, note_read_as, require_memory
from solvers.unification import UnificationProblem
from solvers.unification.validation import AMOUNT, cost_table, is_amount

# All are required even if empty: a misspelt one would otherwise pass for a parameter.
COLUMNS = ("name", "demand", "fixed_cost", "unit_cost", "exponent")


@checked
def read(
    *,
    path: str,
    costs_path: str | None = None,
    matrix_path: str | None = None,
    encoding: TextEncoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    ignore: Names = None,
    keep: Names = None,
) -> UnificationProblem:
    """A row with a demand is a demand; a row with a cost, or with rows in `costs_path`, is a type.

    The other columns are parameters, unless `matrix_path` says which type may replace which demand.
    """
    table = read_table(path, encoding, delimiter, decimal, sheet, required=COLUMNS)
    names = np.array(table.labels("name"), dtype=object)
    row_of = {name: row for row, name in enumerate(names)}
    demand, fixed_cost, unit_cost = (_amounts(table, column, empty=np.nan) for column in COLUMNS[1:4])
    exponent = table.column("exponent", empty=1.0)
    concave = (exponent >= 0) & (exponent <= 1)
    table.require(concave, "exponent", "must be from 0 to 1: the cost must be concave and must not fall")

    curves = {}
    if costs_path is not None:
        costs = read_table(costs_path, encoding, delimiter, decimal, required=("type", "volume", "cost"))
        curves = _curves(costs, row_of, path)
    has_curve = np.isin(np.arange(len(table)), list(curves))
    table.require(
        ~(has_curve & (unit_cost > 0)), "unit_cost", f"clashes with this type's rows in {costs_path}"
    )
    is_demand, is_type = ~np.isnan(demand), has_curve | ~np.isnan(fixed_cost) | ~np.isnan(unit_cost)
    table.require(is_demand | is_type, "name", "has neither a demand nor a cost")
    if not is_demand.any():
        raise table.error("no row has a demand")
    if not is_type.any():
        raise table.error("no row has a cost: fill in fixed_cost or unit_cost, or set generator.costs_path")
    types, demands = np.flatnonzero(is_type), np.flatnonzero(is_demand)
    require_memory(
        2 * len(types) * len(demands), f"{path}: a {len(types)} x {len(demands)} substitution matrix"
    )

    rest = {
        "fixed_cost": np.nan_to_num(fixed_cost[types]),
        "unit_cost": np.nan_to_num(unit_cost[types]),
        "exponent": exponent[types],
        "tables": {i: curves[row] for i, row in enumerate(types.tolist()) if row in curves},
        "type_names": names[types],
        "demand_names": names[demands],
    }
    note_read_as(f"{len(types):,} types and {len(demands):,} demands")
    if matrix_path is not None:
        if unused := [name for name in table.header if name and key(name) not in map(key, COLUMNS)]:
            note_left_out(f"the columns {listed(unused)} (generator.matrix_path replaces parameters)")
        # A demand's name tells the matrix from the costs where both are sheets of one workbook.
        matrix = read_table(matrix_path, encoding, delimiter, decimal, required=("type", names[demands[0]]))
        covers = _covers(matrix, row_of, path, names[types].tolist(), names[demands].tolist())
        return UnificationProblem(demand[demands], covers, **rest)
    if not (parameters := choose(table, COLUMNS, "a parameter", unlike_measure, ignore, keep)):
        raise table.error(
            "nothing says which size replaces which: add parameter columns or set generator.matrix_path"
        )
    note_read_as(described(table, parameters, "parameter"))
    points = table.numbers(parameters)
    return UnificationProblem.from_parameters(demand[demands], points[demands], points[types], **rest)


def _amounts(table: InputTable, column: str, empty: float | None = None) -> np.ndarray:
    values = table.column(column, empty=empty)
    table.require(~(values < 0), column, "must not be negative")
    table.require(np.isnan(values) | is_amount(values), column, f"must be {AMOUNT}")
    return values


def _curves(table: InputTable, row_of: dict[str, int], path: str) -> dict[int, np.ndarray]:
    """The cost table of each size that has one, by the size's row. Its points may come in any order."""
    owners = table.texts("type")
    table.require([name in row_of for name in owners], "type", f"is not a name in {path}")
    points = np.column_stack([_amounts(table, "volume"), _amounts(table, "cost")])
    rows: dict[str, list[int]] = {}
    for row in np.argsort(points[:, 0], kind="stable").tolist():
        rows.setdefault(owners[row], []).append(row)
    curves = {}
    for name, own in rows.items():
        try:
            curves[row_of[name]] = cost_table(points[own], f"the cost table of {name!r}")
        except InputError as fault:
            raise table.error(str(fault), min(own)) from None
    return curves


def _covers(
    table: InputTable, row_of: dict[str, int], path: str, types: list[str], demands: list[str]
) -> np.ndarray:
    """Rows and columns are matched by name. Those of sizes that are no type, or no demand, are left out."""
    labels, columns = table.labels("type"), table.others("type")
    table.require([name in row_of for name in labels], "type", f"is not a name in {path}")
    # A header may differ from a name in case or spaces, unless that makes two names alike.
    alike = Counter(map(key, row_of))
    loose = {key(name): name for name in row_of if alike[key(name)] == 1}
    headings = [name if name in row_of else loose.get(key(name), name) for name in table.names(columns)]
    if len(set(headings)) < len(headings):
        raise table.error("two columns stand for the same size")
    for column, name in zip(columns, headings, strict=True):
        if name not in row_of:
            raise table.error(f"this is not a name in {path}", column=column)
    picks = []
    for wanted, present, what in (
        (types, labels, "row for the type"),
        (demands, headings, "column for the demand"),
    ):
        place = {name: at for at, name in enumerate(present)}
        for name in wanted:
            if name not in place:
                raise table.error(f"there is no {what} {name!r}")
        picks.append([place[name] for name in wanted])
    cells = table.numbers(columns, empty=0.0)
    table.require((cells == 0) | (cells == 1), columns, "must be 0 or 1")
    return (cells == 1)[np.ix_(*picks)]
