# Goldengorin's Table 2: algorithm A on the paper's six shapes at three correlations, beside the proved optimum.
tables: [goldengorin, goldengorin_rules]
blocks:
  - generator: unification_points
    solvers:
      - {solver: unification_dp, solver.order: lexicographic}
      - {solver: unification_dp, solver.order: lexicographic, solver.costs: minorant}
      - unification_dp
      - unification_lagrange
    cases:
      - {generator.n: 13, generator.m: 13}
      - {generator.n: 14, generator.m: 24}
      - {generator.n: 20, generator.m: 20}
      - {generator.n: 20, generator.m: 50}
      - {generator.n: 50, generator.m: 50}
      - {generator.n: 100, generator.m: 100}
    overrides: ["generator.correlation=0.9,0.7,0.0", "seed=range(0,10)"]
