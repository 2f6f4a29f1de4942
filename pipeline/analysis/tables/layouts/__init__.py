"""Layouts: what a table is to show."""
