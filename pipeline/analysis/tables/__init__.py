"""From a layout and a study to a table, and from a table to each format."""
