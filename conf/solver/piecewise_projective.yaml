# Altman's Karmarkar-type method for piecewise-linear minimisation, in its four versions.
_target_: solvers.piecewise.projective.solve
factor: updates  # updates (the paper's F: a form at a time) or qr (its T: a full QR)
generation: true  # start from one form and add columns; false starts from all
step: paper  # paper, or quick: a line search on the barrier, with fewer iterations
stop: certificate  # certificate (the proved gap), or paper: the paper's test on the dual value
tolerance: 1.0e-6  # relative gap that counts as optimal
abs_tolerance: 0.0  # absolute gap that counts as optimal
max_iterations: 100000  # the paper's MAXIT
