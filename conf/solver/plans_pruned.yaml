# The sequence of plans with multipliers and pruned partial plans: our fastest.
_target_: solvers.plans.pruned.solve
tolerance: 0.0  # relative gap at which the search stops; 0 is exact up to rounding
