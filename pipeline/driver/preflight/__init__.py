"""Checks of a run's settings and files, made before any task starts."""
