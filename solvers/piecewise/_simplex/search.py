"""The outer loop of the dual simplex: choose pools of forms from a matrix or an oracle, and solve them."""

import math

import numpy as np

from solvers.piecewise._shared.forms import probes
from solvers.piecewise._shared.record import SolveRecord
from solvers.piecewise._simplex.rounds import DualSimplex, FormPool
from solvers.piecewise._simplex.scan import UNKNOWN, FormValues, bring_to, near_top, spread_sample

# The first pool has SAMPLE sqrt(m n) forms. Its optimum violates about m n / size others (Clarkson),
# so this balances the first pool against the second.
SAMPLE = 2.0
# That optimum is only a guess, so it may violate this many times n forms of the first pool.
ROUGH = 0.25
MOST_PASSES = 50
CACHED = 2**22  # Bytes of a matrix that is read again faster than it is screened.
WIDENING = 1024.0


class PoolSearch:
    def __init__(self, record: SolveRecord) -> None:
        self.record, self.forms = record, record.forms
        self.passes = 0
        forms = self.forms
        if not forms.complete:
            record.visit((forms.lower + forms.upper) / 2)
        m, n = forms.a.shape
        self.sample = self.pool = spread_sample(m, int(SAMPLE * math.sqrt(m * n)) + 8 * n)
        few = self.sample[:: 1 + self.sample.size // 128].copy()
        self.simplex = DualSimplex(FormPool(forms.a, forms.b, few), record.origin)
        self.screen = FormValues(forms.a, forms.b, self.simplex.work.unit, np.empty(m), np.empty(n))
        self.longest = UNKNOWN if forms.a.nbytes > CACHED else math.inf

    def run(self) -> None:
        """Stop when the gap is closed, at a limit, or when rounding stops the simplex.

        It works in growing parts of the box, so that a variable which is not pinned down stays at a modest
        value. At a far corner of a wide box, f would be a small difference of huge terms.
        """
        record, forms, reach = self.record, self.forms, self.simplex.height
        while True:
            reach *= WIDENING
            is_part = self.simplex.set_box(forms.lower, forms.upper, reach)
            solved = self._solve_matrix() if forms.complete else self._solve_oracle()
            if not record.closed:
                record.offer_weights(*self.simplex.weights(), sharpen=not record.limit())
            if record.closed or not (solved and is_part):
                return

    def _solve_pool(self, left: int = 0) -> bool:
        record, pool = self.record, FormPool(self.forms.a, self.forms.b, self.pool)
        return self.simplex.solve(pool, record.tolerance / 8, record.floor / 8, record.budget.deadline, left)

    def _solve_matrix(self) -> bool:
        record, screen, size = self.record, self.screen, self.sample.size
        for _ in range(MOST_PASSES):
            is_guess = not self.passes and size < screen.b.size
            solved = self._solve_pool(int(ROUGH * screen.at.size) if is_guess else 0)
            x, z = self.simplex.vertex()
            if not math.isfinite(z + sum(x.tolist())):
                return False
            x = record.nearest(x)
            top, value, is_pooled, self.longest = bring_to(screen, x, z, self.longest, self.pool)
            self.passes += 1
            record.offer_point(x, value)
            if record.objective - z <= record.allowed / 2 or (is_pooled and not is_guess) or not solved:
                return solved
            self.pool = near_top(screen.values, self.sample, size, top)
            size = min(2 * size, max(size, screen.values.size // 8))
        return False

    def _solve_oracle(self) -> bool:
        record, forms = self.record, self.forms
        while not record.limit():
            known = forms.b.size
            self.pool = np.arange(known)
            solved = self._solve_pool()
            x, z = self.simplex.vertex()
            if not (solved and math.isfinite(z + sum(x.tolist()))):
                return False
            record.offer_weights(*self.simplex.weights())
            for point in probes(np.clip(record.x, *self.simplex.box()), x):
                record.visit(point)
            self.passes += 1
            if record.closed or forms.b.size == known:
                return True
        return False
