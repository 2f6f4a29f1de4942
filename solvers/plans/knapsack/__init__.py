"""Knapsacks: a separable sum under rows, so the pruned search is that of `method.rounds`."""
