"""What the dual simplex is fed: pools drawn from a matrix, or the forms that an oracle has given."""

import math
from collections.abc import Iterator

import numpy as np

from solvers.piecewise._accurate import EPSILON
from solvers.piecewise._forms import probes, typical, units
from solvers.piecewise._record import Record
from solvers.piecewise._rounds import Pool, Simplex
from solvers.piecewise._scan import revalue, value_all

# The first pool has SAMPLE sqrt(m n) forms. Its optimum violates about m n / size others (Clarkson),
# so this balances the first pool against the second.
SAMPLE = 2.0
GOLDEN = (math.sqrt(5) - 1) / 2
MOST_PASSES = 50
WIDENING = 1024.0


class Search:
    def __init__(self, record: Record) -> None:
        self.record, self.forms = record, record.forms
        self.passes = 0
        forms = self.forms
        if not forms.complete:
            record.visit((forms.lower + forms.upper) / 2)
        m, n = forms.a.shape
        self.sample = self.pool = _spread_sample(m, int(SAMPLE * math.sqrt(m * n)) + 8 * n)
        # At `valued_at`, every form's value or an upper bound on it; and the longest scaled row.
        self.values, self.valued_at, self.longest = np.empty(0), record.origin, 0.0

        few = self.sample[:: 1 + self.sample.size // 128]
        a, b = forms.a[few], forms.b[few]
        heights = b - a @ record.origin
        first = heights.argmax()
        self.simplex = Simplex(a[first], b[first], few[first], units(a))
        self.reach = WIDENING * typical(heights) * self.simplex.unit

    def run(self) -> None:
        """Stop when the gap is closed, at a limit, or when rounding stops the simplex."""
        record = self.record
        for lower, upper in self._boxes():
            self.simplex.set_box(lower, upper)
            solved = self._solve_matrix() if self.forms.complete else self._solve_oracle(lower, upper)
            if not record.closed:
                record.offer_weights(*self.simplex.weights(), sharpen=not record.limit())
            if record.closed or not solved:
                return

    def _boxes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Growing parts of the box, so that a variable which is not pinned down stays at a modest value.

        At a far corner of a wide box, f would be a small difference of huge terms.
        """
        lower, upper, origin = self.forms.lower, self.forms.upper, self.record.origin
        while self.reach.all() and (upper - lower > 4 * self.reach).any():
            yield np.maximum(lower, origin - self.reach), np.minimum(upper, origin + self.reach)
            self.reach *= WIDENING
        yield lower, upper

    def _solve_pool(self) -> bool:
        record, pool = self.record, Pool(self.forms.a, self.forms.b, self.pool)
        return self.simplex.solve(pool, record.tolerance / 8, record.floor / 8, record.budget.deadline)

    def _solve_matrix(self) -> bool:
        record, m = self.record, self.forms.b.size
        size = self.sample.size
        for _ in range(MOST_PASSES):
            solved = self._solve_pool()
            x, z = self.simplex.vertex()
            if not math.isfinite(z + x.sum()):
                return False
            x = record.nearest(x)
            top = self._value_all(x, z)
            record.offer_point(x, float(self.values[top]))
            if record.objective - z <= record.allowed / 2 or top in self.pool or not solved:
                return solved
            self.pool = self._near_top(top, size)
            size = min(2 * size, max(size, m // 8))
        return False

    def _value_all(self, x: np.ndarray, z: float) -> int:
        """Bring `values` to x, exactly for every form that comes near z, and return the highest."""
        a, b, unit = self.forms.a, self.forms.b, self.simplex.unit
        if self.passes:
            distance = (1 + 1e-6) * math.hypot(*((x - self.valued_at) / unit).tolist())
            # The old values carry the rounding of the old point.
            distance += x.size * EPSILON * math.hypot(*(self.valued_at / unit).tolist())
            revalue(a, b, x, distance * self.longest, z - 1e-6 * abs(z), self.values)  # Cauchy and Schwarz.
        else:
            self.values = np.empty(b.size)
            self.longest = value_all(a, b, x, unit, self.values)
        self.passes, self.valued_at = self.passes + 1, x
        return int(self.values.argmax())

    def _near_top(self, top: int, size: int) -> np.ndarray:
        """About `size` of the highest forms, in their order, with `top` for sure."""
        sampled = self.values[self.sample]
        rank = max(0, sampled.size - 1 - size * sampled.size // self.values.size)
        rows = np.flatnonzero(self.values >= np.partition(sampled, rank)[rank])
        return np.append(rows[:: max(1, rows.size // size)], top)

    def _solve_oracle(self, lower: np.ndarray, upper: np.ndarray) -> bool:
        record, forms = self.record, self.forms
        while not record.limit():
            known = forms.b.size
            self.pool = np.arange(known)
            solved = self._solve_pool()
            x, z = self.simplex.vertex()
            if not (solved and math.isfinite(z + x.sum())):
                return False
            record.offer_weights(*self.simplex.weights())
            for point in probes(np.clip(record.x, lower, upper), x):
                record.visit(point)
            self.passes += 1
            if record.closed or forms.b.size == known:
                return True
        return False


def _spread_sample(m: int, size: int) -> np.ndarray:
    """One row from each of `size` equal stretches, at varying places: a fixed stride may match a pattern."""
    if 2 * size >= m:
        return np.arange(m)
    count = np.arange(size)
    places = count * GOLDEN
    places -= np.floor(places)
    return np.minimum(((count + places) * (m / size)).astype(np.int64), m - 1)
