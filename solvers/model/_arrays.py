"""Turn what a user gives for a model into read-only arrays, or say what is wrong with it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from solvers._contract import InputError

# Files write infinity as 1e30 or 1e20, and HiGHS and SCIP take all from here on for it.
INFINITE = 1e20


def coefficients(values: Any, name: str, size: int | None = None) -> np.ndarray:
    array = _vector(values, name, size)
    _require(np.abs(array) < INFINITE, array, name, "must be a number of a size below 1e20")
    return _frozen(array)


def sides(values: Any, name: str, size: int, absent: float) -> np.ndarray:
    """`absent` is the infinity that stands for no limit."""
    array = _vector(values, name, size)
    array[array * np.sign(absent) >= INFINITE] = absent
    _require((np.abs(array) < INFINITE) | (array == absent), array, name, f"must be finite or {absent}")
    return _frozen(array)


def flags(values: Any, name: str, size: int) -> np.ndarray:
    array = _vector(values, name, size)
    _require((array == 0) | (array == 1), array, name, "must be true or false")
    return _frozen(array.astype(bool))


def matrix(values: Any, name: str, rows: int | None, columns: int) -> Any:
    """A CSR array without zeros or repeated entries. `rows=None` allows any number of them."""
    try:
        if values is None:
            array = sparse.csr_array((rows or 0, columns))
        else:
            array = sparse.csr_array(_real(values if sparse.issparse(values) else np.asarray(values)))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a matrix of real numbers, dense or scipy-sparse") from None
    if array.shape != (array.shape[0] if rows is None else rows, columns):
        raise InputError(f"{name} has the shape {array.shape}, but cost has {columns} entries")
    array.sum_duplicates()
    array.eliminate_zeros()
    if not (fits := np.abs(array.data) < INFINITE).all():
        entries, at = array.tocoo(), fits.argmin()
        place = f"{name}[{entries.row[at]}, {entries.col[at]}]"
        raise InputError(f"{place} = {entries.data[at]:g} must be a number of a size below 1e20")
    for part in (array.data, array.indices, array.indptr):
        _frozen(part)
    return array


def symmetric(values: Any, name: str, size: int) -> Any:
    array = matrix(values, name, size, size)
    if abs(array - array.T).max() > 1e-12 * abs(array).max():
        raise InputError(f"{name} must be symmetric: give both of its triangles")
    return matrix((array + array.T) / 2, name, size, size)


def names(given: Sequence[str] | None, name: str, size: int, prefix: str) -> tuple[str, ...]:
    if given is None or not len(given):
        return tuple(f"{prefix}{number}" for number in range(1, size + 1))
    texts = tuple(map(str, given))
    if not len(texts) == len(set(texts)) == size:
        raise InputError(f"{name} must be {size} different names, not {len(set(texts))} among {len(texts)}")
    return texts


def _vector(values: Any, name: str, size: int | None) -> np.ndarray:
    try:
        array = _real(np.asarray(values))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a vector of real numbers") from None
    if size is not None and not array.ndim:
        return np.full(size, array)
    if array.ndim != 1 or (not array.size if size is None else array.size != size):
        length = "one or more" if size is None else size
        raise InputError(f"{name} must be a vector of {length} entries, but its shape is {array.shape}")
    return array


def _real(array: Any) -> Any:
    """A copy in doubles."""
    if array.dtype.kind == "c":
        raise TypeError
    return array.astype(np.float64)


def _require(holds: np.ndarray, values: np.ndarray, name: str, rule: str) -> None:
    if not holds.all():
        raise InputError(f"{name}[{holds.argmin()}] = {values[holds.argmin()]:g} {rule}")


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
