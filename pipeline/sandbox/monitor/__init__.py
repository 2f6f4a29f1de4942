"""The monitor is a sandbox's parent process. It enforces limits, collects output and kills leftovers.

A solver that is stuck in C cannot do this for itself, and the worker may be stopped or killed.
"""
