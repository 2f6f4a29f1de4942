"""The parts of the branch and bound, which `solvers.location.branch` describes."""
