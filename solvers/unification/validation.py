"""Check a unification problem's input and make read-only copies of it."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solvers._contract import InputError

# Within these limits no product or quotient of two inputs overflows or vanishes.
SMALLEST, LARGEST = 1e-100, 1e100
# Relative room for the rounding of a table's entries: decimals on a straight line are still concave.
ROUNDING = 8 * np.finfo(float).eps

Names = tuple[str, ...] | None


def fields(problem: Any) -> dict[str, Any]:
    demand = _floats(problem.demand, "demand")
    if demand.ndim != 1 or not demand.size:
        raise InputError(f"demand must be a list of at least one volume, not of shape {demand.shape}")
    covers = _covers(problem.covers, len(demand))
    n, m = covers.shape
    types = _names(problem.type_names, n, "type_names")
    demands = _names(problem.demand_names, m, "demand_names")
    _require_amounts(demand, "demand", demands)

    costs = {key: _per_type(getattr(problem, key), key, n) for key in ("fixed_cost", "unit_cost", "exponent")}
    _require_amounts(costs["fixed_cost"], "fixed_cost", types)
    _require_amounts(costs["unit_cost"], "unit_cost", types)
    exponent = costs["exponent"]
    concave = (exponent >= 0) & (exponent <= 1)
    _require(concave, exponent, "exponent", types, "from 0 to 1 (a concave, nondecreasing cost)")

    points = problem.demand_parameters
    if points is not None:
        points = parameters(points, "demand_parameters")
        if len(points) != m:
            raise InputError(f"demand_parameters has {len(points)} rows, but there are {m} demands")
    return costs | {
        "demand": demand,
        "covers": covers,
        "tables": _tables(problem.tables, costs["unit_cost"], types),
        "demand_parameters": points,
        "type_names": types,
        "demand_names": demands,
    }


def parameters(values: Any, key: str) -> np.ndarray:
    """One row a size; a flat list is a single parameter."""
    points = _floats(values, key)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(f"{key} must be a matrix of finite numbers with one row a size")
    return points


def cost_table(rows: Any, what: str) -> np.ndarray:
    """The rows (volume, cost) of a concave, nondecreasing table, starting at volume 0."""
    table = _floats(rows, what)
    if table.ndim != 2 or table.shape[1] != 2 or not table.size:
        raise InputError(f"{what} must be rows of (volume, cost)")
    if not is_amount(table).all():
        raise InputError(f"{what} holds {table[~is_amount(table)][0]:g}; its entries must be {AMOUNT}")
    if table[0, 0] > 0:
        table = _floats(np.vstack([(0.0, 0.0), table]), what)
    if len(table) < 2:
        raise InputError(f"{what} needs a row with a volume above 0")
    volume, cost = table.T
    width = np.diff(volume)
    if (width <= 0).any():
        k = np.argmax(width <= 0)
        raise InputError(f"{what} must rise in volume, but {volume[k + 1]:g} follows {volume[k]:g}")
    slope = np.diff(cost) / width
    if (slope < 0).any():
        raise InputError(f"{what} must not fall, but does after volume {volume[np.argmax(slope < 0)]:g}")
    noise = ROUNDING * (cost[1:] + slope * volume[1:]) / width
    rises = slope - noise > np.minimum.accumulate(slope + noise)
    if rises.any():
        k = np.argmax(rises)
        raise InputError(
            f"{what} is not concave: at volume {volume[k]:g} the cost of a further unit rises"
            f" from {slope[:k].min():.12g} to {slope[k]:.12g}"
        )
    return table


def _tables(tables: Any, unit_cost: np.ndarray, names: Names) -> dict[int, np.ndarray]:
    if tables is None:
        return {}
    if not isinstance(tables, Mapping):
        raise InputError("tables must map a type's index to its rows of (volume, cost)")
    checked = {}
    for i, rows in tables.items():
        if not isinstance(i, numbers.Integral) or not 0 <= int(i) < len(unit_cost):
            raise InputError(f"tables has the key {i!r}, not a type's index from 0 to {len(unit_cost) - 1}")
        label = _label(int(i), names)
        if unit_cost[int(i)]:
            raise InputError(f"type {label} has both a unit_cost and a cost table; give one of them")
        checked[int(i)] = cost_table(rows, f"the cost table of type {label}")
    return checked


def _covers(values: Any, m: int) -> np.ndarray:
    is_boolean = isinstance(values, np.ndarray) and values.dtype == bool
    matrix = values if is_boolean else _floats(values, "covers")
    if matrix.ndim != 2 or matrix.shape[1] != m or not matrix.size:
        raise InputError(f"covers must have one row a type and {m} columns, not the shape {matrix.shape}")
    if not is_boolean:
        for i, j in np.argwhere((matrix != 0) & (matrix != 1))[:1]:
            raise InputError(f"covers[{i}, {j}] must be 0 or 1, not {matrix[i, j]:g}")
    covers = np.array(matrix, dtype=bool, order="C")
    covers.flags.writeable = False
    return covers


def _floats(values: Any, key: str) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key} must hold real numbers, in rows of equal length") from None
    array.flags.writeable = False
    return array


def _per_type(values: Any, key: str, n: int) -> np.ndarray:
    array = _floats(values, key)
    if array.shape not in ((), (n,)):
        raise InputError(f"{key} must be a number or {n} numbers, one a type, not of shape {array.shape}")
    return _floats(np.broadcast_to(array, n), key)


def _names(names: Sequence[str] | None, count: int, key: str) -> Names:
    if names is None:
        return None
    listed = tuple(map(str, names)) if hasattr(names, "__len__") and not isinstance(names, str) else ()
    if not len(listed) == len(set(listed)) == count:
        raise InputError(f"{key} must be {count} different names")
    return listed


AMOUNT = f"0 or from {SMALLEST:g} to {LARGEST:g}"


def is_amount(values: np.ndarray) -> np.ndarray:
    return (values == 0) | ((values >= SMALLEST) & (values <= LARGEST))


def _require_amounts(values: np.ndarray, key: str, names: Names) -> None:
    _require(values >= 0, values, key, names, "a number of at least 0")
    _require(is_amount(values), values, key, names, AMOUNT)


def _require(good: np.ndarray, values: np.ndarray, key: str, names: Names, rule: str) -> None:
    if not good.all():
        k = int(np.argmin(good))
        where = f"{key} of {_label(k, names)}" if names else f"{key}[{k}]"
        raise InputError(f"{where} must be {rule}, not {values[k]:.12g}")


def _label(index: int, names: Names) -> str:
    return repr(names[index]) if names else str(index)
