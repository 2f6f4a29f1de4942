"""A sandbox's small parent process: it enforces the limits, collects the output, and kills what is left.

A solver stuck in C can do none of that for itself, and a worker may be stopped or killed.
"""
