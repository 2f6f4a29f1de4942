# A program of your own, in any language, for any family: JSON in, JSON out.
_target_: solvers.external.solve
command: ???  # an argument list; it may hold {instance}, {solution}, {time_s}, {memory_mb} and {threads}
