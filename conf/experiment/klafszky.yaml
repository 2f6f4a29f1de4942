# Klafszky, Mayer and Terlaky's method for modular design, plain and with epsilon, beside ours.
tables: [klafszky]
blocks:
  - generator: modular_uniform
    solvers: &methods
      - modular_konig
      - {solver: modular_konig, solver.epsilon: 0.1}
      - modular_forest
    cases: &sizes
      - {generator.m: 5, generator.n: 5}
      - {generator.m: 10, generator.n: 10}
      - {generator.m: 20, generator.n: 20}
      - {generator.m: 50, generator.n: 50}
      - {generator.m: 100, generator.n: 100}
      - {generator.m: 200, generator.n: 200}
    overrides: ["seed=range(0,5)"]
  - generator: modular_near_rank_one
    solvers: *methods
    cases: *sizes
    overrides: ["seed=range(0,5)"]
