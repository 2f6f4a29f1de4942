# A travelling salesman problem, symmetric or not, from a TSPLIB file.
_target_: generators.plans.tsp_file.read
path: ???  # a file or a glob
encoding: null  # such as cp1250; null detects it
