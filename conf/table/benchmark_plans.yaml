# plans_pruned against HiGHS on random instances of the four applications.
title: plans_pruned against HiGHS, random instances
notes:
  - The target is 10 times HiGHS on knapsacks and redundancy allocation. Location and tours have none.
filter:
  generator: [plans_knapsack, plans_redundancy, plans_location, plans_tsp]
  solver: [plans_pruned, plans_highs]
rows:
  - key: generator
    label: application
    names: {plans_knapsack: knapsack, plans_redundancy: redundancy, plans_location: location, plans_tsp: tour}
  - {key: generator.kind, label: kind}
  - m
pool: [generator.correlation, generator.resources, generator.capacity_ratio, generator.customers]
columns:
  - {value: proved, filter: {solver: plans_pruned}}
  - {value: proved, label: HiGHS proved, filter: {solver: plans_highs}}
  - {value: time_s, stat: max, label: longest (ms), scale: 1000, format: ",.1f", filter: {solver: plans_pruned}}
  - {value: gap_pct, stat: max, label: worst gap%, format: ".2f", filter: {solver: plans_pruned}}
  - {value: peak_mb, stat: max, filter: {solver: plans_pruned}}
  - {value: peak_mb, stat: max, label: HiGHS peak_mb, filter: {solver: plans_highs}}
  - {value: speedup, filter: {solver: plans_pruned}, peer: {solver: plans_highs}}
