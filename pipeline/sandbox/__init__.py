"""A sandbox is the process in which tasks run: it loads code, generates, solves, checks and measures.

A worker starts it below a monitor process, which enforces the limits.
"""
