"""Redundancy allocation: a separable sum of logarithms, so the pruned search is that of `method.rounds`."""
