"""The pruned search for a general problem: algorithm psi with multipliers, which skips dead ends."""

from solvers._budget import Budget
from solvers._contract import Result
from solvers.plans.general.encoding import GeneralEncoding
from solvers.plans.general.priced import PricedEncoding
from solvers.plans.method.progress import SearchProgress
from solvers.plans.method.psi import examine, open_sequence


def solve(plain: GeneralEncoding, budget: Budget, tolerance: float) -> Result:
    # A factor of 0 has no logarithm, so such a product goes without multipliers.
    can_price = len(plain.form.limit) and not (plain.product and plain.form.cost.min() == 0)
    encoding = PricedEncoding(plain, budget.deadline) if can_price else plain
    progress = SearchProgress(encoding, budget, tolerance)
    return progress.result(examine(progress, open_sequence(encoding, budget, prune=True), prune=True))
