# Klafszky, Mayer and Terlaky's feasible directions through the generalised König problem.
_target_: solvers.modular.konig.solve
epsilon: 0.0  # the first slack that counts as tight; 0 is the plain method
tolerance: 1.0e-9  # the relative gap at which to stop
max_iterations: 100000  # steps and halvings of epsilon
