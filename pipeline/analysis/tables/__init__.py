"""Build a table from a study and a layout, and write it in each format."""
