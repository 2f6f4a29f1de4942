# Our exact method: a certified Lagrangian bound, local search and branching.
_target_: solvers.unification.lagrange.solve
tolerance: 1.0e-9  # relative gap that counts as optimal
max_nodes: null  # 1 stops at the root, whose bound is a certificate; null for no limit
