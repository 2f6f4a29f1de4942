"""Write a model for a program that reads MPS files."""

import math
from collections.abc import Iterator
from os import PathLike

from scipy import sparse

from solvers.model.problem import ModelProblem


def write_mps(problem: ModelProblem, path: str | PathLike[str]) -> None:
    """Write free MPS, keeping to what all readers take alike.

    The file minimises `problem.sign` times the objective, without its offset. Rows and columns keep their
    order and are named r0, r1, ... and x0, x1, ... Every bound is spelt out.
    """
    with open(path, "w", encoding="ascii") as file:
        file.write("NAME model FREE\n")
        for section in (_rows, _columns, _sides, _bounds, _quadratic):
            file.writelines(f"{line}\n" for line in section(problem))
        file.write("ENDATA\n")


def _row_sides(problem: ModelProblem) -> Iterator[tuple[int, tuple[float, float]]]:
    return enumerate(zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True))


def _rows(problem: ModelProblem) -> Iterator[str]:
    yield from ("ROWS", " N cost")
    for i, (lower, upper) in _row_sides(problem):
        yield f" {'E' if lower == upper else 'L' if lower == -math.inf else 'G'} r{i}"


def _columns(problem: ModelProblem) -> Iterator[str]:
    yield "COLUMNS"
    columns = problem.matrix.tocsc()
    starts, rows, values = columns.indptr.tolist(), columns.indices.tolist(), columns.data.tolist()
    for j, cost in enumerate((problem.sign * problem.cost).tolist()):
        if problem.integer[j] and not (j and problem.integer[j - 1]):
            yield " marker 'MARKER' 'INTORG'"
        yield f" x{j} cost {cost}"
        yield from (f" x{j} r{rows[at]} {values[at]}" for at in range(starts[j], starts[j + 1]))
        if problem.integer[j] and not (j + 1 < problem.n and problem.integer[j + 1]):
            yield " marker 'MARKER' 'INTEND'"


def _sides(problem: ModelProblem) -> Iterator[str]:
    yield "RHS"
    for i, (lower, upper) in _row_sides(problem):
        yield f" rhs r{i} {min(upper, 1e30) if lower == -math.inf else lower}"
    yield "RANGES"
    for i, (lower, upper) in _row_sides(problem):
        if lower > upper:
            raise ValueError(f"MPS cannot hold row {problem.row_names[i]}, whose sides cross")
        if 0 < upper - lower < math.inf:
            yield f" range r{i} {upper - lower}"


def _bounds(problem: ModelProblem) -> Iterator[str]:
    yield "BOUNDS"
    for j, (lower, upper) in enumerate(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True)):
        yield f" MI bound x{j}" if lower == -math.inf else f" LO bound x{j} {lower}"
        if problem.semicontinuous[j]:
            yield f" SC bound x{j} {min(upper, 1e30)}"
        else:
            yield f" PL bound x{j}" if upper == math.inf else f" UP bound x{j} {upper}"


def _quadratic(problem: ModelProblem) -> Iterator[str]:
    if problem.quadratic.nnz:
        yield "QUADOBJ"
        half = sparse.triu(problem.sign * problem.quadratic, format="coo")
        yield from map(" x{} x{} {}".format, half.row.tolist(), half.col.tolist(), half.data.tolist())
