# location_branch on the public plant location sets, and against HiGHS on a sample of them.
title: location_branch on the public sets, against HiGHS on the strong formulation
notes:
  - HiGHS runs on every eighth instance, for at most 30 s. Ours has 10 s on Koerkel-Ghosh and 120 s elsewhere.
filter: {generator: location_file, solver: [location_branch, location_highs], limits.time_s: [10, 30, 120]}
rows: [folder]
pool: [instance]
total: true
columns:
  - {value: proved, filter: &ours {solver: location_branch}}
  - {value: time_s, stat: geomean, label: typical (ms), scale: 1000, filter: *ours}
  - {value: time_s, stat: max, label: longest (s), filter: *ours}
  - {value: peak_mb, stat: max, filter: *ours}
  - {value: peak_mb, stat: max, label: HiGHS peak_mb, filter: {solver: location_highs}}
  - {value: speedup, filter: *ours, peer: {solver: location_highs}}
