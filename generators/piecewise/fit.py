"""A table of observations as a linear fit with an intercept."""

import re
from typing import Literal

import numpy as np

from generators.readers.files import naming
from generators.readers.numbers import listed, shown
from generators.readers.tables.columns import (
    Names,
    as_list,
    described,
    identifiers,
    ignored,
    is_identifier,
    require_numeric,
)
from generators.readers.tables.table import (
    Decimal,
    Delimiter,
    InputTable,
    Sheet,
    TextEncoding,
    key,
    read_table,
)
from solvers.hosting import checked, note_left_out, note_read_as, require_memory
from solvers.piecewise import FitProblem

# Headers under which a first column labels the rows even though it holds numbers.
ROW_LABELS = frozenset(map(key, ("rownames", "rowname", "row.names", "rowid", "id", "#")))
# These may also name a measurement, so the column must count the rows as well.
ROW_COUNTERS = frozenset(("row", "obs", "observation", "index", "case", "run", "sample", "no", "no.", "nr"))
# A number and its unit, which may have a power: 12 kg, 20 m2, 9.8 m/s^2.
QUANTITY = re.compile(r"[-+<>~$€£ ]*\d[\d., ]*(?:[eE][-+]?\d+)?\D*(?:(?<=[a-z^])-?[23]\D*)?")


@checked
def read(
    *,
    path: str,
    norm: Literal["linf", "l1"] = "linf",
    response: str | int | None = None,
    columns: list[str | int] | str | None = None,
    encoding: TextEncoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    ignore: Names = None,
) -> FitProblem:
    """Fit `response` (the last column) by `columns` (all others but row labels). Both are header names."""
    named, required = None if columns is None else as_list(columns), as_list(response)
    table = read_table(path, encoding, delimiter, decimal, sheet, required=required + (named or []))
    dropped = ignored(table, ignore)
    target = table.index(str(response)) if required else _last_column(table, dropped)
    if named is None:
        regressors = data_columns(table, target, *dropped)
        for column in identifiers(table, regressors):
            fault = (
                "this looks like an identifier; generator.ignore leaves it out, generator.columns takes it"
            )
            raise table.error(fault, column=column)
    else:
        regressors = list(map(table.index, named))
        chosen = {target, *regressors, *dropped}
        if rest := [name for at, name in enumerate(table.header) if name and at not in chosen]:
            note_left_out(f"the columns {listed(rest)} (generator.columns)")
    for column in {target, *regressors}.intersection(dropped):
        raise table.error("generator.ignore names a column of the fit", column=column)
    if target in regressors:
        raise table.error("the response cannot also be one of generator.columns", column=target)
    for column in regressors:
        if regressors.count(column) > 1:
            raise table.error("generator.columns names it twice", column=column)
        require_numeric(table, column, "choose with generator.columns or generator.ignore")
    if not regressors and named is None:
        raise table.error("no column is left to fit by; generator.columns=[] fits the intercept alone")
    require_memory(48 * len(table) * (len(regressors) + 2), f"{path}: a fit of {len(table)} observations")
    values = table.numbers([*regressors, target])
    fitted = f"{shown(table.header[target])} by {described(table, regressors, 'regressor')}"
    note_read_as(f"{len(table):,} observations, to fit {fitted}")
    with naming(path):
        return FitProblem(values[:, :-1], values[:, -1], norm, table.names(regressors), table.header[target])


def data_columns(table: InputTable, *taken: int) -> list[int]:
    """The columns but those `taken` and a first one that labels the rows."""
    columns = table.others(*taken)
    return columns[1:] if columns[:1] == [0] and label_columns(table) else columns


def label_columns(table: InputTable) -> list[int]:
    """The first column, if it has a name and labels the rows. It is then reported as left out."""
    if not table.header[0] or not _labels_rows(table):
        return []
    note_left_out(f"the column {shown(table.header[0])} (row labels)")
    return [0]


def _last_column(table: InputTable, dropped: list[int]) -> int:
    columns = table.others(*dropped)
    if not columns:
        raise table.error("the table has no named column")
    for column in identifiers(table, columns[-1:]):
        raise table.error(
            "this looks like an identifier; name the response with generator.response", column=column
        )
    return columns[-1]


def _labels_rows(table: InputTable) -> bool:
    name = key(table.header[0])
    if name in ROW_LABELS or is_identifier(table, 0):
        return True
    if table.is_numeric(0):
        return name in ROW_COUNTERS and bool((np.diff(table.column(0)) == 1).all())
    # Text that repeats is a category, and "12 kg" is a measurement: to drop either would change the model.
    texts = table.texts(0)
    return len(set(texts)) == len(texts) and 2 * sum(bool(QUANTITY.fullmatch(text)) for text in texts) <= len(
        texts
    )
