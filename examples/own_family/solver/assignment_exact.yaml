# Assignment: the optimum from SciPy, with a certificate.
_target_: assignment_solvers.exact
