"""The parts of the Lagrangian method, which `solvers.unification.lagrange` describes."""
