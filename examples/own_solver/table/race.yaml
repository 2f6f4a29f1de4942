# What the greedy solver loses, and the time that each solver takes.
title: Greedy against the optimum
rows: [m, n]
columns:
  - {value: error%, label: mean error%, filter: {solver: greedy}}
  - {value: error%, stat: max, label: worst error%, filter: {solver: greedy}}
  - {value: time_s, scale: 1000, label: greedy (ms), filter: {solver: greedy}}
  - {value: time_s, scale: 1000, label: exact (ms), filter: {solver: location_branch}}
