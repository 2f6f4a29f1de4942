"""Decide when two tasks are the same, from their code, their settings and their input files."""
