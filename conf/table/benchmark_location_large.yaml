# location_branch on Euclidean 2000 x 2000 instances, with its memory.
title: location_branch on Euclidean 2000 x 2000
filter: {generator: location_euclidean, solver: location_branch, m: 2000, n: 2000}
rows: [generator.opening_scale]
columns:
  - proved
  - {value: time_s, stat: geomean, label: typical (s)}
  - {value: time_s, stat: max, label: longest (s)}
  - {value: metrics.nodes, stat: max, label: most nodes}
  - {value: peak_mb, per: matrix_mb, stat: max, label: peak / matrix}
