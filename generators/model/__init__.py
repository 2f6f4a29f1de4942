"""Linear, mixed-integer and quadratic programmes: `random` ones, and the `file` reader over `mps` and `lp`."""
