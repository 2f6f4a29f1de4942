"""Test functions of Lukšan and Vlček, "Test problems for nonsmooth unconstrained and linearly constrained
optimization" (2000). They have no constraints, so each gets a box that holds a minimiser."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from generators.piecewise.altman import hilbert_matrix
from solvers.hosting import Count, checked, require_memory
from solvers.piecewise import OracleProblem, PiecewiseProblem

STANDARD_SIZE = {"maxl": 20, "goffin": 50, "mxhilb": 50}
# The diagonal of TR48's cost matrix, which its data file leaves out.
TR48_DIAGONAL = 100_000.0


@checked
def generate(
    *, function: Literal["maxl", "goffin", "mxhilb"] = "maxl", n: Count | None = None, oracle: bool = True
) -> OracleProblem | PiecewiseProblem:
    """The box is centred on the standard start and reaches twice as far as the minimiser 0."""
    n = n or STANDARD_SIZE[function]
    require_memory(48 * n * n, f"a {2 * n} x {n} matrix")
    count = np.arange(1.0, n + 1)
    if function == "goffin":  # n max(x) - sum(x)
        a, start = 1 - n * np.eye(n), count - (n + 1) / 2
    elif function == "maxl":  # max |x|
        a, start = np.vstack([-np.eye(n), np.eye(n)]), np.where(count <= n // 2, count, -count)
    else:  # max |H x|
        a, start = np.vstack([-hilbert_matrix(n), hilbert_matrix(n)]), np.ones(n)
    reach = 2 * np.abs(start).max()
    if not oracle:
        return PiecewiseProblem(a, np.zeros(len(a)), start - reach, start + reach, known_optimum=0.0)
    rows = _MatrixOracle(a)
    return OracleProblem(rows.highest, rows.form, [len(a)], start - reach, start + reach, known_optimum=0.0)


def transport_dual(cost: np.ndarray, demand: np.ndarray, supply: np.ndarray) -> OracleProblem:
    """TR48's function, sum_j demand_j max_i (x_i - cost_ij) - supply . x, with equal positive totals.

    At a minimiser each i attains some maximum, so two coordinates differ by no more than two costs do.
    A shift of all coordinates changes nothing, which puts a minimiser within half that range of 0.
    """
    n, reach = supply.size, float(np.ptp(cost)) / 2
    oracle = _TransportOracle(cost, demand, supply)
    return OracleProblem(oracle.highest, oracle.form, np.full(n, n), np.full(n, -reach), reach)


@dataclass(frozen=True)
class _MatrixOracle:
    a: np.ndarray

    def highest(self, x: np.ndarray) -> np.ndarray:
        return np.argmin(self.a @ x, keepdims=True)

    def form(self, key: np.ndarray) -> tuple[np.ndarray, float]:
        return self.a[key[0]], 0.0


@dataclass(frozen=True)
class _TransportOracle:
    """A key gives the source i of each destination j."""

    cost: np.ndarray
    demand: np.ndarray
    supply: np.ndarray

    def highest(self, x: np.ndarray) -> np.ndarray:
        return np.argmax(x[:, None] - self.cost, axis=0)

    def form(self, key: np.ndarray) -> tuple[np.ndarray, float]:
        shipped = np.bincount(key, self.demand, self.supply.size)
        return self.supply - shipped, -float(self.demand @ self.cost[key, np.arange(key.size)])
