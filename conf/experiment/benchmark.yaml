# Our fastest method of each family against its peer; data=FOLDER adds the public instances.
include: [benchmark_location, benchmark_piecewise, benchmark_modular, benchmark_unification, benchmark_plans]
overrides: [cluster.workers=1]  # one solve at a time, so that none disturbs another
