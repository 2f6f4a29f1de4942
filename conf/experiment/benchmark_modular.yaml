# modular_forest against Clarabel with constraint generation, and alone on large instances.
tables: [benchmark_modular, benchmark_modular_large]
blocks:
  - generator: modular_uniform
    solvers: &raced
      - modular_forest
      - modular_clarabel
      - {solver: modular_clarabel, solver.form: second_order}
    cases: &sizes
      - {generator.m: 50, generator.n: 50}
      - {generator.m: 100, generator.n: 100}
      - {generator.m: 200, generator.n: 200}
    overrides: ["seed=range(0,10)", "limits.time_s=30"]
  - generator: modular_near_rank_one
    solvers: *raced
    cases: *sizes
    overrides: ["seed=range(0,10)", "limits.time_s=30"]
  - generator: modular_uniform
    solvers: &faster_form
      - modular_forest
      - {solver: modular_clarabel, solver.form: second_order}
    cases: &large
      - {generator.m: 500, generator.n: 500}
      - {generator.m: 1000, generator.n: 1000}
    overrides: ["seed=range(0,3)", "limits.time_s=30"]
  - generator: modular_near_rank_one
    solvers: *faster_form
    cases: *large
    overrides: ["seed=range(0,3)", "limits.time_s=30"]
  - generator: modular_uniform
    solvers: [modular_forest]
    overrides: &largest ["generator.m=3000", "generator.n=3000", "seed=range(0,3)", "limits.time_s=30"]
  - generator: modular_near_rank_one
    solvers: [modular_forest]
    overrides: *largest
