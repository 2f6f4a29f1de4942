"""The simple plant location problem and its checker.

Open some of m sites and serve each of n customers from one open site, at the least sum of opening and
service costs. A solution is ``{"open": sites, "assignment": the site of each customer}``, counted from 0.
A certificate is ``{"prices": one number v_j a customer}``. Any prices prove the lower bound

    sum_j v_j + sum_i min(0, opening_cost_i - sum_j max(0, v_j - service_cost_ij)).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from solvers._contract import Arrays, InputError, Rejected, Sense

# Beyond this, sums and squares of costs could overflow.
LARGEST_COST = 1e100
# The checker works on about this many costs at a time, so that it needs no second matrix.
_BLOCK = 1 << 16
_EPSILON = 2.0**-52


@dataclass(frozen=True, eq=False)
class LocationProblem:
    """`service_cost[i, j]` is the cost of serving all of customer j from site i; `inf` forbids the link."""

    opening_cost: np.ndarray
    service_cost: np.ndarray
    site_names: Sequence[str] | None = None
    customer_names: Sequence[str] | None = None
    resolution: float = field(default=0.0, init=False, repr=False)

    family: ClassVar[str] = "location"
    sense: ClassVar[Sense] = Sense.MIN

    def __post_init__(self) -> None:
        opening, service = (
            _read_only_copy(self.opening_cost, "opening_cost"),
            _read_only_copy(self.service_cost, "service_cost"),
        )
        if service.ndim != 2 or not service.size:
            raise InputError(
                f"service_cost must be a matrix of sites by customers, not of shape {service.shape}"
            )
        if opening.shape != service.shape[:1]:
            raise InputError(f"opening_cost must hold {len(service)} numbers, not have shape {opening.shape}")
        object.__setattr__(self, "opening_cost", opening)
        object.__setattr__(self, "service_cost", service)
        for key, count in ("site_names", self.m), ("customer_names", self.n):
            if (names := getattr(self, key)) is not None:
                names = tuple(map(str, names))
                if len(names) != count or len(set(names)) != count:
                    raise InputError(f"{key} must be {count} different names")
                object.__setattr__(self, key, names)
        self._check_costs()

    def _check_costs(self) -> None:
        opening, service = self.opening_cost, self.service_cost
        if not (opening.min() >= 0 and opening.max() <= LARGEST_COST):
            i = int(np.argmin((opening >= 0) & (opening <= LARGEST_COST)))
            raise InputError(
                f"the opening cost of site {self._site(i)} must be from 0 to {LARGEST_COST:g},"
                f" not {opening[i]:g}"
            )
        lowest = service.min()
        if not (lowest >= -LARGEST_COST and service.max() <= LARGEST_COST):
            valid = (service >= -LARGEST_COST) & (service <= LARGEST_COST) | (service == math.inf)
            if not valid.all():
                i, j = divmod(int(np.argmin(valid)), self.n)
                raise InputError(
                    f"the cost of serving customer {self._customer(j)} from site {self._site(i)} must be a"
                    f" number within {LARGEST_COST:g} of 0, or inf to forbid the link, not {service[i, j]:g}"
                )
        if lowest < 0:  # Revenues can cancel costs.
            object.__setattr__(self, "resolution", -1e-11 * float(service.min(axis=0, initial=0.0).sum()))

    @property
    def m(self) -> int:
        return self.service_cost.shape[0]

    @property
    def n(self) -> int:
        return self.service_cost.shape[1]

    def evaluate(self, solution: Arrays) -> float:
        """The cost of a plan. An open site is paid for even if it serves nobody."""
        opened, assignment = self._sites(solution, "open"), self._sites(solution, "assignment")
        if len(assignment) != self.n:
            raise Rejected(f"the assignment has {len(assignment)} entries for {self.n} customers")
        open_sites = set(opened)
        if len(open_sites) != len(opened):
            raise Rejected("a site is opened twice")
        if closed := set(assignment) - open_sites:
            raise Rejected(f"site {self._site(min(closed))} serves a customer but is not open")
        costs = list(map(self.service_cost.item, assignment, range(self.n)))
        if math.inf in costs:
            raise Rejected(
                f"customer {self._customer(costs.index(math.inf))} is served over a forbidden link"
            )
        return math.fsum([*costs, *map(self.opening_cost.item, opened)])

    def certify(self, certificate: Arrays) -> float:
        """The bound that the prices prove, rounded up if every cost is a whole number."""
        prices = np.asarray(certificate["prices"], dtype=np.float64)
        if prices.shape != (self.n,) or not (size := sum(map(abs, prices.tolist()))) < LARGEST_COST**2:
            raise Rejected(f"the certificate must hold {self.n} finite prices")
        terms, opening = prices.tolist(), self.opening_cost.tolist()
        whole = all(map(float.is_integer, opening))
        rows = max(1, _BLOCK // self.n)
        for first in range(0, self.m, rows):
            block = self.service_cost[first : first + rows]
            whole = whole and not np.count_nonzero(np.rint(block) != block)
            gains = np.maximum(prices - block, 0.0).sum(axis=1).tolist()
            for cost, gain in zip(opening[first : first + rows], gains, strict=True):
                # Pairwise summation keeps the error of a gain below this, whatever n is.
                if (gain := gain * (1 + 32 * _EPSILON)) > cost:
                    terms += cost, -gain
        bound = math.fsum(terms)
        return float(math.ceil(bound - _EPSILON * size)) if whole and size < 2.0**50 else bound

    def is_infeasible(self) -> bool:
        """Whether some customer may be served from no site."""
        return bool(self.service_cost.min(axis=0).max() == math.inf)

    def describe(self, solution: Arrays) -> dict[str, Any]:
        """Which sites open and whom each serves. Without names, both are numbered from 1, as in files."""
        served: dict[int, list[int]] = {i: [] for i in sorted(self._sites(solution, "open"))}
        for j, i in enumerate(self._sites(solution, "assignment")):
            served[i].append(j)
        sites = [
            {
                "site": self._site(i),
                "opening_cost": float(self.opening_cost[i]),
                "service_cost": math.fsum(self.service_cost[i, customers]),
                "serves": [self._customer(j) for j in customers],
            }
            for i, customers in served.items()
        ]
        return {"open": [self._site(i) for i in served], "sites": sites}

    def to_json(self) -> dict[str, Any]:
        """The costs as lists, with null for a forbidden link: JSON has no infinity."""
        service = [[None if c == math.inf else c for c in row.tolist()] for row in self.service_cost]
        return {"opening_cost": self.opening_cost.tolist(), "service_cost": service}

    def _sites(self, solution: Arrays, key: str) -> list[int]:
        values = np.asarray(solution[key])
        if values.ndim != 1 or values.dtype.kind not in "iuf":
            raise Rejected(f"{key} must be a list of site numbers")
        sites = values.tolist()
        if values.dtype.kind == "f":
            if not all(map(float.is_integer, sites)):
                raise Rejected(f"{key} holds a site number that is not whole")
            sites = list(map(int, sites))
        if sites and not 0 <= min(sites) <= max(sites) < self.m:
            raise Rejected(f"{key} holds a site number outside 0 to {self.m - 1}")
        return sites

    def _site(self, i: int) -> str:
        return str(i + 1) if self.site_names is None else self.site_names[i]

    def _customer(self, j: int) -> str:
        return str(j + 1) if self.customer_names is None else self.customer_names[j]


def _read_only_copy(values: Any, name: str) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of real numbers") from None
    array.setflags(write=False)
    return array
