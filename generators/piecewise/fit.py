"""A table of observations as a linear fit with an intercept."""

import re
from typing import Literal

import numpy as np

from generators.readers.table import Decimal, Delimiter, Encoding, Sheet, Table, key, read_table
from solvers import InputError
from solvers.hosting import checked, require_memory
from solvers.piecewise import FitProblem

# Headers under which a first column labels the rows even though it holds numbers.
ROW_LABELS = frozenset(map(key, ("rownames", "rowname", "row.names", "rowid", "id", "#")))
# These may also name a measurement, so the column must count the rows as well.
ROW_COUNTERS = frozenset(("row", "obs", "observation", "index", "case", "run", "sample", "no", "no.", "nr"))
QUANTITY = re.compile(r"[-+$€£ ]*\d[\d., ]*[^\d]*")


@checked
def read(
    *,
    path: str,
    norm: Literal["linf", "l1"] = "linf",
    response: str | int | None = None,
    columns: list[str | int] | str | None = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> FitProblem:
    """Fit `response` (the last column) by `columns` (all others but row labels). Both are header names."""
    named = None if columns is None else [columns] if isinstance(columns, str) else list(map(str, columns))
    required = [] if response is None else [str(response)]
    table = read_table(path, encoding, delimiter, decimal, sheet, required=required + (named or []))
    target = table.index(str(response)) if required else _last_column(table)
    regressors = data_columns(table, target) if named is None else list(map(table.index, named))
    if target in regressors:
        raise table.error("the response cannot also be one of generator.columns", column=target)
    for column in regressors:
        if regressors.count(column) > 1:
            raise table.error("generator.columns names it twice", column=column)
        if not table.is_numeric(column):
            raise table.error("this is not a column of numbers; choose with generator.columns", column=column)
    if not regressors and named is None:
        raise table.error("no column is left to fit by; generator.columns=[] fits the intercept alone")
    require_memory(48 * len(table) * (len(regressors) + 2), f"{path}: a fit of {len(table)} observations")
    values = table.numbers([*regressors, target])
    try:
        return FitProblem(values[:, :-1], values[:, -1], norm, table.names(regressors), table.header[target])
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None


def data_columns(table: Table, *taken: int) -> list[int]:
    """The columns but those `taken` and a first one that labels the rows."""
    return [column for column in table.others(*taken) if column or not _labels_rows(table)]


def _last_column(table: Table) -> int:
    columns = table.others()
    if not columns:
        raise table.error("the table has no named column")
    return columns[-1]


def _labels_rows(table: Table) -> bool:
    name = key(table.header[0])
    if name in ROW_LABELS:
        return True
    if table.is_numeric(0):
        return name in ROW_COUNTERS and bool((np.diff(table.column(0)) == 1).all())
    # Text that repeats is a category, and "12 kg" is a measurement: to drop either would change the model.
    texts = table.texts(0)
    return len(set(texts)) == len(texts) and not all(map(QUANTITY.fullmatch, texts))
