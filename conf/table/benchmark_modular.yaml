# modular_forest against both forms on Clarabel with constraint generation, 50 x 50 to 200 x 200.
title: "modular_forest against Clarabel with constraint generation, 50 x 50 to 200 x 200"
notes:
  - Clarabel is asked for a relative gap of 1e-6, modular_forest for 1e-9.
  - The second-order form is the faster of the two on Clarabel.
filter: {generator: [modular_uniform, modular_near_rank_one], m: "<=200", solver: [modular_forest, modular_clarabel]}
rows: [generator]
pool: [generator.m, generator.n, m, n]
columns:
  - {value: proved, filter: {solver: modular_forest}}
  - {value: time_s, stat: geomean, label: forest (ms), scale: 1000, filter: {solver: modular_forest}}
  - {value: peak_mb, stat: max, format: ".1f", filter: {solver: modular_forest}}
  - value: speedup
    label: log-sum-exp
    filter: {solver: modular_forest}
    peer: {solver: modular_clarabel, solver.form: log_sum_exp}
  - value: speedup
    label: second order
    filter: {solver: modular_forest}
    peer: {solver: modular_clarabel, solver.form: second_order}
