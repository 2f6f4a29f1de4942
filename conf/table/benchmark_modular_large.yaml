# modular_forest on large instances, with the gap that its certificate proves.
title: modular_forest on large instances
notes:
  - The peer is Clarabel's faster form, second order, with constraint generation.
filter: {generator: [modular_uniform, modular_near_rank_one], m: ">200", solver: [modular_forest, modular_clarabel]}
rows: [generator, m, n]
columns:
  - {value: proved, filter: {solver: modular_forest}}
  - {value: gap_pct, stat: max, label: relative gap, scale: 0.01, format: ".1e", filter: {solver: modular_forest}}
  - {value: time_s, stat: max, label: longest (s), filter: {solver: modular_forest}}
  - {value: peak_mb, stat: max, filter: {solver: modular_forest}}
  - value: speedup
    filter: {solver: modular_forest}
    peer: {solver: modular_clarabel, solver.form: second_order}
