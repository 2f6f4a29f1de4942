"""A study on disk: its schema, and reading and writing it."""
