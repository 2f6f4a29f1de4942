# unification_lagrange against the chord MILP: 100 x 100 to a proved 0.01%, and 1000 x 1000 to a certified 0.5%.
tables: [benchmark_unification, benchmark_unification_large]
blocks:
  - generator: unification_points
    solvers: [unification_lagrange, unification_highs]
    overrides:
      - generator.m=100
      - generator.n=100
      - generator.correlation=0.9,0.7,0.0
      - solver.tolerance=1e-4
      - seed=range(0,10)
      - limits.time_s=30
  - generator: unification_grid
    solvers: [unification_lagrange, unification_highs]
    overrides: ["solver.tolerance=1e-4", "seed=range(0,5)", "limits.time_s=30"]
  - generator: unification_points
    solvers: [unification_lagrange]
    overrides:
      - generator.m=1000
      - generator.n=1000
      - generator.correlation=0.9,0.7,0.0
      - solver.tolerance=5e-3
      - solver.max_nodes=1
      - seed=range(0,10)
      - limits.time_s=30
