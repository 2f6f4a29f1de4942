# unification_lagrange against the chord MILP at 100 x 100, both to a proved 0.01%.
title: "Unification, 100 x 100 to a proved 0.01%: unification_lagrange against the chord MILP in HiGHS"
notes:
  - Times are geometric means. "At the root" counts the instances whose certificate alone proves 0.01%; branching proves the rest.
filter: {problem: unification, m: 100, n: 100, solver.tolerance: 1.0e-4}
rows: [generator, {key: generator.correlation, label: correlation}]
total: true
columns:
  - {value: proved, filter: &ours {solver: unification_lagrange}}
  - {value: bound_verified, stat: sum, label: at the root, format: ".0f", filter: *ours}
  - {value: time_s, stat: geomean, label: ours (ms), scale: 1000, format: ".1f", filter: *ours}
  - {value: proved, label: HiGHS proved, filter: &peer {solver: unification_highs}}
  - {value: time_s, stat: geomean, label: HiGHS (ms), scale: 1000, format: ".0f", filter: *peer}
  - {value: speedup, filter: *ours, peer: *peer}
  - {value: peak_mb, stat: max, label: peak MB, filter: *ours}
  - {value: peak_mb, stat: max, label: HiGHS MB, filter: *peer}
