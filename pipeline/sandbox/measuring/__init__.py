"""Measure the time and memory of a solver and of the processes that it starts."""
