"""Paired samples, ranks and tests, on arrays."""
