"""A study as one Polars frame with a line for each task."""
