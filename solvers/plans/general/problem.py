"""Problem A of Emelichev and Komlik, and its checker."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from solvers._contract import Arrays, InputError, Rejected
from solvers.plans.problem import PlansProblem, exceeds, frozen, numbers_in, require

Tables = Sequence[Any]
"""A list of numbers for each variable, with an entry for each value of its domain."""

Values = tuple[Any, ...]
MAX_EXPONENT = 300


@dataclass(frozen=True, eq=False)
class Row:
    """The constraint ``weights[0][x_0] + weights[1][x_1] + ...  relation  limit``."""

    weights: Tables
    relation: Literal["<=", "=", ">="]
    limit: float


@dataclass(frozen=True, eq=False)
class GeneralProblem(PlansProblem):
    """Minimise F(x) = g_1(x_1) o ... o g_m(x_m) o Q(x), where o is the sum or the product.

    Each x_i lies in `domains[i]`, `costs` are the g_i, and `extra` is Q. The `minorants` t_i must satisfy
    t_1(x_1) o ... o t_m(x_m) <= Q(x) on every feasible plan. A plan is feasible if it meets `resource` and
    `rows` and passes `test`. `partial_test` gets the first values of a plan, and may return false only if
    no feasible plan starts so. A solution is ``{"x": [...]}``.
    """

    domains: Tables
    costs: Tables
    _: KW_ONLY
    operation: Literal["sum", "product"] = "sum"
    resource: Row | None = None
    rows: Sequence[Row] = ()
    extra: Callable[[Values], float] | None = None
    minorants: Tables | None = None
    test: Callable[[Values], bool] | None = None
    partial_test: Callable[[Values], bool] | None = None

    def __post_init__(self) -> None:
        if self.operation not in ("sum", "product"):
            raise InputError(f"operation must be sum or product, not {self.operation!r}")
        if (self.extra is None) != (self.minorants is None):
            raise InputError("extra and minorants must be given together")
        for name in ("extra", "test", "partial_test"):
            if getattr(self, name) is not None and not callable(getattr(self, name)):
                raise InputError(f"{name} must be a function of a tuple of values")
        self._store(domains=tuple(_domain(values, f"domains[{i}]") for i, values in enumerate(self.domains)))
        if not self.domains:
            raise InputError("domains is empty")
        self._store(
            costs=self._tables(self.costs, "costs"),
            minorants=None if self.minorants is None else self._tables(self.minorants, "minorants"),
            resource=None if self.resource is None else self._row(self.resource, "resource"),
            rows=tuple(self._row(row, f"rows[{k}]") for k, row in enumerate(self.rows)),
        )
        if self.operation == "product":
            self._check_factors()

    @property
    def m(self) -> int:
        return len(self.domains)

    @property
    def n(self) -> int:
        return max(map(len, self.domains))

    @property
    def resolution(self) -> float:
        """Terms of both signs cancel, which leaves rounding noise of this size."""
        if self.operation == "product":
            return 0.0
        return 1e-13 * sum(max(0.0, -table.min()) for table in (*self.costs, *(self.minorants or ())))

    def evaluate(self, solution: Arrays) -> float:
        at = self._positions(solution)
        values = tuple(domain[k] for domain, k in zip(self.domains, at, strict=True))
        self.check_rows(at)
        if self.test is not None and not self.test(values):
            raise Rejected("the plan fails the problem's test")
        parts = [float(table[k]) for table, k in zip(self.costs, at, strict=True)]
        if self.extra is not None:
            parts.append(float(self.extra(values)))
        return math.fsum(parts) if self.operation == "sum" else math.prod(parts)

    def check_rows(self, at: Sequence[int]) -> None:
        """Raise `Rejected` unless the values at these places of the domains meet every row."""
        for row in filter(None, (self.resource, *self.rows)):
            terms = np.array([table[k] for table, k in zip(row.weights, at, strict=True)])
            above, below = exceeds(terms, row.limit), exceeds(-terms, -row.limit)
            if (above and row.relation != ">=") or (below and row.relation != "<="):
                raise Rejected(f"a row sums to {terms.sum():.15g}, not {row.relation} {row.limit:.15g}")

    def describe(self, solution: Arrays) -> dict[str, Any]:
        return {"x": [domain[k] for domain, k in zip(self.domains, self._positions(solution), strict=True)]}

    def _positions(self, solution: Arrays) -> list[int]:
        values = numbers_in(solution, "x", self.m).tolist()
        for i, (value, domain) in enumerate(zip(values, self.domains, strict=True)):
            if value not in domain:
                raise Rejected(f"x[{i}] = {value:g} is not in its domain")
        return [domain.index(value) for value, domain in zip(values, self.domains, strict=True)]

    def _tables(self, tables: Tables, name: str) -> tuple[np.ndarray, ...]:
        if not hasattr(tables, "__len__") or len(tables) != self.m:
            raise InputError(f"{name} must hold {self.m} lists, one for each variable")
        return tuple(
            frozen(table, f"{name}[{i}]", (len(domain),), signed=True)
            for i, (table, domain) in enumerate(zip(tables, self.domains, strict=True))
        )

    def _row(self, row: Row, name: str) -> Row:
        if not isinstance(row, Row) or row.relation not in ("<=", "=", ">="):
            raise InputError(f"{name} must be a Row whose relation is <=, = or >=")
        limit = float(frozen(row.limit, f"{name}.limit", (), signed=True))
        return Row(self._tables(row.weights, f"{name}.weights"), row.relation, limit)

    def _check_factors(self) -> None:
        """A negative factor reverses the order of plans, and an overflow or underflow loses it."""
        highest = lowest = 0.0
        for name, tables in (("costs", self.costs), ("minorants", self.minorants or ())):
            for i, table in enumerate(tables):
                require(table >= 0, table, f"{name}[{i}]", "must not be negative in a product")
                exponents = np.log10(table[table > 0])
                highest, lowest = highest + exponents.max(initial=0), lowest + exponents.min(initial=0)
        if max(highest, -lowest) > MAX_EXPONENT:
            raise InputError(
                "the product can leave the range of floating point: minimise a sum of logarithms"
            )


def _domain(values: Any, name: str) -> Values:
    array = frozen(values, name, (None,), signed=True)
    if len(np.unique(array)) != len(array):
        raise InputError(f"{name} holds a value twice")
    return tuple(int(value) if value.is_integer() else value for value in array.tolist())
