"""The small parent process of a sandbox. It enforces the limits, collects the output, and outlives all below it.

A solver stuck in C can do none of that for itself, and a worker may be stopped or killed.
"""
