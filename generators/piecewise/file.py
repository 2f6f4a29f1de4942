"""Files of forms: a table (b,<variable>,...), or one of two files of Lukšan and Vlček's test problems."""

import re

import numpy as np

from generators.piecewise import nonsmooth
from generators.piecewise.fit import data_columns, label_columns
from generators.readers.files import naming, read_head, read_text
from generators.readers.numbers import is_number
from generators.readers.tables.columns import Names, as_list, choose, described, identifier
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
from generators.readers.tokens import Tokens, without_comments
from solvers import InputError
from solvers.hosting import Finite, checked, note_read_as
from solvers.piecewise import OracleProblem, PiecewiseProblem

Bound = Finite | list[Finite] | None
Problem = PiecewiseProblem | OracleProblem

DEFAULT_REACH = 1000.0
CATALOGUE = ("name", "n", "function", "value_at_start")
TR48_SIZE = 48


@checked
def read(
    *,
    path: str,
    lower: Bound = None,
    upper: Bound = None,
    encoding: TextEncoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    ignore: Names = None,
    keep: Names = None,
) -> Problem | dict[str, Problem]:
    """A table's box is from -1000 to 1000 unless given. The test problems come with boxes of their own."""
    if _is_bare_numbers(path):
        _refuse_box(path, lower, upper)
        return _tr48(Tokens(read_text(path, encoding), path))
    if _is_catalogue(path):
        _refuse_box(path, lower, upper)
        return _catalogue(read_table(path, encoding, delimiter, decimal, sheet, required=CATALOGUE))
    table = read_table(path, encoding, delimiter, decimal, sheet, required=["b"])
    constant = _constant_column(table)
    is_named = key(table.header[0]) in map(key, as_list(ignore) + as_list(keep))
    labels = [] if is_named or constant == 0 else label_columns(table)
    variables = choose(table, [constant, *labels], "a variable", identifier, ignore, keep)
    if not variables:
        raise table.error("no variable columns stand beside b")
    a, b = table.numbers(variables), table.column(constant)
    a.flags.writeable = False  # The problem then needs no copy.
    box = (-DEFAULT_REACH if lower is None else lower), (DEFAULT_REACH if upper is None else upper)
    note_read_as(f"{len(table):,} forms in {described(table, variables, 'variable')}")
    with naming(path):
        return PiecewiseProblem(a, b, *box, table.names(variables))


def detect(path: str) -> str:
    """The generator for a file: a table whose first column of data is `b` holds forms, any other a fit.

    A column b in the middle is a regressor, as in the header a,b,y. At the end it could be either.
    """
    if _is_bare_numbers(path) or _is_catalogue(path):
        return "piecewise_file"
    if not is_table(path, "b") or _has_row_b(path):
        return "piecewise_fit"
    try:
        table = read_table(path, required=["b"])
        first = [table.header[column] for column in [0, *data_columns(table)[:1]]]
    except InputError:
        # The generator will name the fault, or read the file with the user's settings.
        first = re.findall(r"(?im)^\W*(b)\W*?[,;|\t ]", read_head(path))[:1]
    else:
        if key(table.header[-1]) == "b" and "b" not in map(key, first):
            raise InputError(
                f"{path}: the last column, b, may be the forms' constants or the response of a fit;"
                " add generator=piecewise_file or generator=piecewise_fit"
            )
    return "piecewise_file" if "b" in map(key, first) else "piecewise_fit"


def _has_row_b(path: str) -> bool:
    """Whether b is only a label in the data, below a header without it."""
    try:
        table = read_table(path)
    except InputError:
        return False
    return "b" not in table and is_number(table.texts(-1)[0])


def _constant_column(table: InputTable) -> int:
    """Variables may be named a, B, c: then the first b is the constant."""
    return next(at for at, name in enumerate(table.header) if key(name) == "b")


def _is_bare_numbers(path: str) -> bool:
    words = without_comments(read_head(path)).split()[:100]
    is_bare = len(words) == 100 and all(re.fullmatch(r"-?\d+", word) for word in words)
    return is_bare and not (read_head(path).startswith("#") and _has_header(path))


def _has_header(path: str) -> bool:
    """A comment above the numbers may be one."""
    try:
        return bool(read_table(path).numbers([-1]).size)
    except InputError:
        return False


def _is_catalogue(path: str) -> bool:
    if not is_table(path, "value_at_start"):
        return False
    try:
        return bool(read_table(path, required=CATALOGUE))
    except InputError:
        return False


def _refuse_box(path: str, lower: Bound, upper: Bound) -> None:
    if lower is not None or upper is not None:
        raise InputError(f"{path}: these test problems have no constraints, so lower and upper must be null")


def _tr48(tokens: Tokens) -> OracleProblem:
    """The upper triangle of the costs, the demands, the supplies, and a minimiser, which is not used."""
    n = TR48_SIZE
    expected = n * (n - 1) // 2 + 3 * n
    if tokens.remaining != expected:
        raise tokens.error(
            f"a file of bare numbers must be TR48's data, {expected:,} of them, not {tokens.remaining:,};"
            " a table of forms or observations needs a header"
        )
    cost = np.zeros((n, n))
    cost[np.triu_indices(n, 1)] = tokens.numbers(n * (n - 1) // 2, "the costs")
    cost += cost.T + nonsmooth.TR48_DIAGONAL * np.eye(n)
    start = tokens.position
    demand, supply = tokens.numbers(2 * n, "the demands and supplies").reshape(2, n)
    if min(demand.min(), supply.min()) <= 0 or demand.sum() != supply.sum():
        raise tokens.error("TR48's demands and supplies must be positive and have equal totals", start)
    note_read_as("the data of TR48")
    return nonsmooth.transport_dual(cost, demand, supply)


def _catalogue(table: InputTable) -> dict[str, Problem]:
    """Rows that name test functions. A formula is not parsed, so the listed value must confirm ours."""
    names, sizes, listed = table.labels("name"), table.column("n"), table.column("value_at_start")
    known = nonsmooth.STANDARD_SIZE
    table.require([name.lower() in known for name in names], "name", f"is not one of {', '.join(known)}")
    table.require((sizes >= 1) & (sizes % 1 == 0), "n", "must be a whole number of at least 1")
    problems: dict[str, Problem] = {}
    for row, name in enumerate(names):
        problem = nonsmooth.generate(function=name.lower(), n=int(sizes[row]))  # type: ignore[arg-type]
        value = problem.evaluate({"x": (problem.lower + problem.upper) / 2})
        if abs(value - listed[row]) > 1e-6 * abs(value):
            raise table.error(f"{name} is {value:.10g} at its standard start", row, "value_at_start")
        problems[name] = problem
    return problems
