# Goldengorin's Table 2, with the true error of algorithm A's plan.
title: "Goldengorin, Table 2: algorithm A for unification (n types, m demands)"
notes:
  - A% is the error estimate delta = (cost - bound) / (2 bound). error% is the plan's true excess over the optimum, at most 2 A%.
  - Plain columns use the paper's one order of the demands; "3 orders" keeps the best bound and plan of three.
  - The paper's data are unpublished and its times are minutes on a BESM-4, so only magnitudes compare.
  - Our figures are means over seeds. The estimate is as small as the paper's only where the two parameters are closely correlated.
filter: {generator: unification_points, solver: [unification_dp, unification_lagrange], solver.tolerance: [null, "<1e-6"]}
rows: [{key: generator.correlation, label: correlation}, n, m]
columns:
  - {printed: A, label: A% (paper)}
  - value: metrics.delta_pct
    label: A%
    format: ".2f"
    filter: &paper {solver: unification_dp, solver.order: lexicographic, solver.costs: true_costs}
  - {value: error%, format: ".2f", filter: *paper}
  - {printed: minutes, label: min (paper)}
  - {value: time_s, label: ms, scale: 1000, format: ".2f", filter: *paper}
  - value: metrics.delta_pct
    label: A% (3 orders)
    format: ".2f"
    filter: &best {solver: unification_dp, solver.order: all, solver.costs: true_costs}
  - {value: error%, label: error% (3 orders), format: ".2f", filter: *best}
  - {value: time_s, label: exact (ms), scale: 1000, format: ".2f", filter: {solver: unification_lagrange}}
printed:
  - {n: 13, m: 13, A: "0.00", minutes: "1.0"}
  - {n: 14, m: 24, A: "0.00", minutes: "2.0"}
  - {n: 20, m: 20, A: "0.11", minutes: "2.8"}
  - {n: 20, m: 50, A: "4.23", minutes: "3.0"}
  - {n: 50, m: 50, A: "3.18", minutes: "12.7"}
  - {n: 100, m: 100, A: "3.42", minutes: "28.0"}
