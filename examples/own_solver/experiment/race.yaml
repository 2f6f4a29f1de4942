# The greedy solver against the exact one.
tables: [race]
blocks:
  - generator: location_uniform
    solvers: [greedy, location_branch]
    cases:
      - {generator.m: 20, generator.n: 20}
      - {generator.m: 40, generator.n: 40}
    overrides: ["seed=range(0,5)", "limits.time_s=60"]
