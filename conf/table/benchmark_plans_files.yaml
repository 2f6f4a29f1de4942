# plans_pruned against HiGHS on the public knapsack, redundancy and TSPLIB files.
title: plans_pruned against HiGHS, public instances
notes:
  - The target is 10 times HiGHS on 0-1 knapsacks and redundancy allocation, and no slower on mknap1 (orlib).
filter:
  generator: [plans_knapsack_file, plans_redundancy_file, plans_tsp_file]
  solver: [plans_pruned, plans_highs]
rows: [folder]
pool: [instance, generator]
columns:
  - {value: proved, filter: {solver: plans_pruned}}
  - {value: proved, label: HiGHS proved, filter: {solver: plans_highs}}
  - {value: time_s, stat: max, label: longest (ms), scale: 1000, format: ",.1f", filter: {solver: plans_pruned}}
  - {value: gap_pct, stat: max, label: worst gap%, format: ".2f", filter: {solver: plans_pruned}}
  - {value: peak_mb, stat: max, filter: {solver: plans_pruned}}
  - {value: peak_mb, stat: max, label: HiGHS peak_mb, filter: {solver: plans_highs}}
  - {value: speedup, filter: {solver: plans_pruned}, peer: {solver: plans_highs}}
