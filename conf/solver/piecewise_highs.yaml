# The peer for piecewise-linear minimisation: the linear programme on HiGHS, whole or in batches.
_target_: solvers.piecewise.highs.solve
batched: false  # add violated forms in batches, from a warm start; an oracle always does
batch: 4  # forms in a batch, in multiples of n + 1
algorithm: auto  # for the whole programme: simplex, ipm, or auto (ipm from 80 variables and for l1 fits)
tolerance: 1.0e-9  # relative gap that counts as optimal
abs_tolerance: 0.0  # absolute gap that counts as optimal
