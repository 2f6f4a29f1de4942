"""The process that loads, generates, solves, checks and measures, under its monitor."""
