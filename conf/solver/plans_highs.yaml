# The four applications as mixed-integer programmes for HiGHS: the peer.
_target_: solvers.plans.highs.solve
tolerance: 1.0e-9  # relative gap at which HiGHS stops
