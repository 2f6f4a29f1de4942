# Goldengorin's algorithm A: rejection rules, a bound by dynamic programming, and a repaired plan.
_target_: solvers.unification.dp.solve
costs: true_costs  # what the recursion runs on: true_costs, or the affine minorant
order: all  # of the demands: all, lexicographic (the paper's), cost or given
rules: true  # apply the two strengthened rejection rules first
