"""Piecewise-linear instances: Altman's examples, test functions, random fits and files."""
