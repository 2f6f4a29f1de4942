"""Input checks that the family's problem types share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers._contract import InputError

# The methods square products of two data, and that must not overflow.
LARGEST = 1e50


def numbers(values: Any, name: str, dimensions: int) -> np.ndarray:
    """A read-only C-contiguous float64 array. Only one that is already so, and owns its data, is shared."""
    array = _real(values, name)
    if array.ndim != dimensions:
        kind = "a vector" if dimensions == 1 else "a matrix"
        raise InputError(f"{name} must be {kind}, not an array of shape {array.shape}")
    if array.size and not (array.min() >= -LARGEST and array.max() <= LARGEST):
        at = np.unravel_index(np.argmin(np.abs(array) <= LARGEST), array.shape)
        rule = f"at most {LARGEST:g} in size" if np.isfinite(array[at]) else "finite"
        raise InputError(f"{name}[{', '.join(map(str, at))}] is {array[at]:g}; it must be {rule}")
    if array.flags.writeable or not (array.flags.c_contiguous and array.flags.owndata):
        array = np.array(array, order="C")
        array.flags.writeable = False
    return array


def box(lower: Any, upper: Any, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of `n` variables, each given as one number or as `n`."""
    low, high = _side(lower, "lower", n), _side(upper, "upper", n)
    for j in np.flatnonzero(low > high)[:1]:
        raise InputError(f"lower[{j}] = {low[j]:g} is above upper[{j}] = {high[j]:g}")
    return low, high


def labels(names: Sequence[str] | None, n: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{j + 1}" for j in range(n))
    found = tuple(map(str, names))
    if len(found) != n:
        raise InputError(f"names has {len(found)} entries for {n} variables")
    if len(set(found)) < n:
        raise InputError(f"names holds {max(found, key=found.count)!r} more than once")
    return found


def _side(values: Any, name: str, n: int) -> np.ndarray:
    side = _real(values, name)
    if side.shape not in ((), (n,)):
        raise InputError(f"{name} must be one number or {n}, one for each variable, not {side.size}")
    return numbers(np.broadcast_to(side, n), name, 1)


def _real(values: Any, name: str) -> np.ndarray:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must hold real numbers, in rows of equal length")
