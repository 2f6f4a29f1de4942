# piecewise_simplex against HiGHS, on the whole programme and in batches, and its growth with the forms.
tables: [benchmark_piecewise, benchmark_piecewise_growth]
blocks:
  - generator: piecewise_random
    solvers: &raced
      - piecewise_simplex
      - piecewise_highs
      - {solver: piecewise_highs, solver.batched: true}
    cases:
      - {generator.m: 20000, generator.n: 20}
      - {generator.m: 20000, generator.n: 100}
      - {generator.m: 100000, generator.n: 50}
      - {generator.m: 200000, generator.n: 20}
    overrides: ["generator.kind=uniform,normal,polynomial", "seed=range(0,3)", "limits.time_s=30"]
  - generator: piecewise_random
    solvers: *raced
    cases:
      - {generator.m: 200000, generator.n: 100}
    overrides: ["generator.kind=uniform,normal,polynomial", "seed=0", "limits.time_s=30"]
  - generator: piecewise_random
    solvers: [piecewise_simplex]
    cases:
      - {generator.m: 2000000, generator.n: 20}
    overrides: ["generator.kind=uniform,normal,polynomial", "seed=range(0,3)", "limits.time_s=30"]
