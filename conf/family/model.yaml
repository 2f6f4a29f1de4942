# A linear, mixed-integer or convex quadratic programme from an MPS, QPS or LP file.
generator: model_file
solver: model_highs
