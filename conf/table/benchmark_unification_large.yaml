# unification_lagrange at 1000 x 1000 to a certified 0.5%, beside the chord MILP's time at 100 x 100.
title: "Unification, 1000 x 1000 to a certified 0.5%, beside the chord MILP's time for 100 x 100"
notes:
  - Times are geometric means. There is no branching, so the checker recomputes every bound from its certificate.
filter: {generator: unification_points, solver.tolerance: [1.0e-4, 5.0e-3]}
rows: [{key: generator.correlation, label: correlation}]
columns:
  - {value: proved, filter: &ours {solver: unification_lagrange, m: 1000, n: 1000}}
  - {value: bound_verified, stat: sum, label: certified, format: ".0f", filter: *ours}
  - {value: gap_pct, stat: max, label: worst gap%, format: ".3f", filter: *ours}
  - {value: time_s, stat: geomean, label: ours (ms), scale: 1000, format: ".0f", filter: *ours}
  - {value: time_s, stat: max, label: longest (ms), scale: 1000, format: ".0f", filter: *ours}
  - value: time_s
    stat: geomean
    label: HiGHS at 100 x 100 (ms)
    scale: 1000
    format: ".0f"
    filter: {solver: unification_highs, m: 100, n: 100}
  - {value: peak_mb, stat: max, label: peak MB, filter: *ours}
