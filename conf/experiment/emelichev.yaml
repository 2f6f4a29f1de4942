# Emelichev and Komlik's sequence of plans on the four applications that their paper names.
tables: [emelichev]
blocks:
  - generator: plans_knapsack
    solvers: [plans_sequence, plans_pruned]
    cases:
      - {generator.m: 100, generator.constraints: 1}
      - {generator.m: 15, generator.constraints: 5}
      - {generator.m: 20, generator.constraints: 5}
    overrides: ["seed=range(0,3)", "limits.time_s=1"]
  - generator: plans_redundancy
    solvers: [plans_sequence, plans_pruned]
    overrides: ["generator.m=5,7", "seed=range(0,3)", "limits.time_s=1"]
  - generator: plans_location
    solvers: [plans_sequence, plans_pruned]
    overrides: ["generator.m=10,16", "seed=range(0,3)", "limits.time_s=1"]
  - generator: plans_tsp
    solvers: [plans_sequence, plans_pruned]
    cases:
      - {generator.m: 9, generator.kind: euclidean}
      - {generator.m: 11, generator.kind: euclidean}
      - {generator.m: 12, generator.kind: asymmetric}
      - {generator.m: 20, generator.kind: asymmetric}
    overrides: ["seed=range(0,3)", "limits.time_s=1"]
