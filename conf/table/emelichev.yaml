# Plans examined, time and error% of the sequence of plans on its four applications.
title: "Emelichev and Komlik: the sequence of plans on four applications"
notes:
  - The paper names these applications but reports no computations, so there are no printed figures.
  - plans, ms and error% are means for plans_sequence. At a limit its best plan is often still the greedy first one.
  - For plans_pruned, examined counts partial plans (knapsack, redundancy) or classes (location, tours).
filter:
  generator: [plans_knapsack, plans_redundancy, plans_location, plans_tsp]
  solver: [plans_sequence, plans_pruned]
rows:
  - key: generator
    label: application
    names: {plans_knapsack: knapsack, plans_redundancy: redundancy, plans_location: location, plans_tsp: tour}
  - {key: generator.constraints, label: rows}
  - {key: generator.kind, label: kind}
  - m
columns:
  - {value: proved, filter: {solver: plans_sequence}}
  - {value: iterations, label: plans, format: ",.0f", filter: {solver: plans_sequence}}
  - {value: time_s, label: ms, scale: 1000, format: ",.1f", filter: {solver: plans_sequence}}
  - {value: error%, format: ".2f", filter: {solver: plans_sequence}}
  - {value: proved, label: "pruned: proved", filter: {solver: plans_pruned}}
  - {value: iterations, label: examined, format: ",.0f", filter: {solver: plans_pruned}}
  - {value: time_s, label: pruned ms, scale: 1000, format: ",.1f", filter: {solver: plans_pruned}}
