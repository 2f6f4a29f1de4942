# Our fastest for piecewise-linear minimisation: a dense dual simplex with batched row generation.
_target_: solvers.piecewise.simplex.solve
tolerance: 1.0e-9  # relative gap that counts as optimal
abs_tolerance: 0.0  # absolute gap that counts as optimal
fallback: true  # go on with the projective method if the basis proves too little
