# An LP, MIP or QP from an MPS, QPS or LP file, plain or gzipped.
_target_: generators.model.file.read
path: ???  # a file, or a glob
format: null  # free or fixed (MPS), lp, or one of its dialects cplex_lp and gurobi_lp; null detects it
first_vectors: false  # of several RHS, RANGES or BOUNDS vectors, read the first; false refuses the file
encoding: null  # such as cp1250; null detects it
