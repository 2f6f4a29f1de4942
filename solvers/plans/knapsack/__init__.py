"""Knapsack problems. `search` solves those with one constraint, and `method.rounds` the others."""
