# How the time of piecewise_simplex grows with the number of forms.
title: piecewise_simplex as the forms grow tenfold
notes:
  - Passes are over all the forms; each after the first reads only those that could have become the highest.
filter: {generator: piecewise_random, n: 20, solver: piecewise_simplex}
rows: [{key: generator.kind, label: kind}, m, n]
columns:
  - proved
  - {value: time_s, stat: geomean, label: time (ms), scale: 1000}
  - {value: time_s, per: m, stat: geomean, label: for each form (ns), scale: 1.0e+9}
  - {value: iterations, label: pivots, format: ".0f"}
  - {value: metrics.passes, label: passes, format: ".1f"}
  - {value: peak_mb, stat: max}
