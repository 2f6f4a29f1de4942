"""The continuous modular design problem of Evans (1963).

One module holds y_i units of part i, and application j takes t_j modules:

    minimise (sum_i b_i y_i) (sum_j d_j t_j)   subject to   y_i t_j >= r_ij,

with `cost` b > 0, `demand` d > 0 and `requirement` r >= 0. A solution is {"module": y, "uses": t};
(k y, t / k) is the same design. A certificate is {"part": i, "application": j, "weight": x}, three lists
that put weights on pairs with r_ij > 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from solvers._contract import Arrays, InputError, Sense
from solvers.modular import _check

# Within these powers of ten no product or ratio that a method forms can overflow.
_FACTOR_RANGE = 1e30
_PRODUCT_RANGE = 1e60


@dataclass(frozen=True, eq=False)
class ModularProblem:
    """`requirement` is parts x applications; `parts` and `applications` are optional names."""

    requirement: NDArray[np.float64]
    cost: NDArray[np.float64]
    demand: NDArray[np.float64]
    parts: Sequence[str] | None = None
    applications: Sequence[str] | None = None

    family: ClassVar[str] = "modular"
    sense: ClassVar[Sense] = Sense.MIN
    needs_certificate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name, dimensions in (("requirement", 2), ("cost", 1), ("demand", 1)):
            object.__setattr__(self, name, _frozen(getattr(self, name), name, dimensions))
        _require_factors(self.cost, "cost", self.m, "rows")
        _require_factors(self.demand, "demand", self.n, "columns")
        _require_requirements(self.requirement, self.cost, self.demand)
        for name, count in (("parts", self.m), ("applications", self.n)):
            object.__setattr__(self, name, _names(getattr(self, name), name, count))

    @property
    def m(self) -> int:
        return self.requirement.shape[0]

    @property
    def n(self) -> int:
        return self.requirement.shape[1]

    def evaluate(self, solution: Arrays) -> float:
        """The total cost. A shortfall of up to 1e-6 is made good and paid for; more is rejected."""
        return _check.total_cost(self.requirement, self.cost, self.demand, solution)

    def certify(self, certificate: Arrays) -> float:
        """The lower bound that the weights prove."""
        return _check.lower_bound(self.requirement, self.cost, self.demand, certificate)

    def is_infeasible(self) -> bool:
        return False

    def describe(self, solution: Arrays) -> dict[str, Any]:
        """The design, scaled so that a unit of demand takes one module on average."""
        module, uses = (np.asarray(solution[name], dtype=float) for name in ("module", "uses"))
        mean_uses = float(self.demand @ uses / self.demand.sum()) or 1.0
        module, uses = module * mean_uses, uses / mean_uses
        return {
            "scale": "a unit of demand takes one module on average",
            "module_cost": float(self.cost @ module),
            "modules_needed": float(self.demand @ uses),
            "parts_per_module": _by_name(self.parts, module),
            "modules_per_application": _by_name(self.applications, uses),
        }


def _by_name(names: Sequence[str] | None, values: NDArray[np.float64]) -> dict[str, float]:
    return dict(zip(names or map(str, range(1, len(values) + 1)), values.tolist(), strict=True))


def _frozen(values: Any, name: str, dimensions: int) -> NDArray[np.float64]:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if array.ndim != dimensions or not array.size:
        kind = "matrix" if dimensions == 2 else "vector"
        raise InputError(f"{name} must be a non-empty {kind}, but its shape is {array.shape}")
    array += 0.0  # Turns -0.0 into 0.0: kernels compare non-negative numbers by their bits.
    array.flags.writeable = False
    return array


def _require_factors(values: NDArray[np.float64], name: str, count: int, axis: str) -> None:
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} entries, but requirement has {count} {axis}")
    _require(np.isfinite(values) & (values > 0), values, name, "must be positive and finite")
    in_range = (values >= 1 / _FACTOR_RANGE) & (values <= _FACTOR_RANGE)
    _require(in_range, values, name, "must be between 1e-30 and 1e30; change its unit")


def _require_requirements(
    requirement: NDArray[np.float64], cost: NDArray[np.float64], demand: NDArray[np.float64]
) -> None:
    valid = np.isfinite(requirement) & (requirement >= 0)
    _require(valid, requirement, "requirement", "must be finite and not negative")
    for rows in _check.row_blocks(requirement):
        with np.errstate(over="ignore"):
            product = requirement[rows] * demand * cost[rows, None]
        valid[rows] = (requirement[rows] == 0) | (product >= 1 / _PRODUCT_RANGE) & (product <= _PRODUCT_RANGE)
    _require(valid, requirement, "requirement", "times cost and demand must be 0 or between 1e-60 and 1e60")


def _require(holds: NDArray[np.bool_], values: NDArray[np.float64], name: str, rule: str) -> None:
    if not holds.all():
        index = np.unravel_index(holds.argmin(), holds.shape)
        raise InputError(f"{name}[{', '.join(map(str, index))}] = {values[index]:g} {rule}")


def _names(names: Sequence[str] | None, what: str, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    names = tuple(map(str, names))
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"{what} must be {count} different names, not {len(set(names))} among {len(names)}")
    return names
