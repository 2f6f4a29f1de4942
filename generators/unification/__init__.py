"""Unification instances: random sizes, and users' files."""
