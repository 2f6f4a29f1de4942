"""The parts of the active-set method, which `solvers.modular.forest` describes."""
