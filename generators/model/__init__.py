"""Linear, mixed-integer and quadratic programmes: `random` ones, and `file` over `mps` and `lp`."""
