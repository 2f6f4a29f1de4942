# What Goldengorin's rejection rules settle, and what his minorant costs in accuracy.
title: "Goldengorin: the rejection rules, and algorithm A on the affine minorant"
notes:
  - Means over seeds, in the paper's one order of the demands. Fixed and rejected count types.
filter: {generator: unification_points, solver: unification_dp, solver.order: lexicographic, solver.costs: minorant}
rows: [{key: generator.correlation, label: correlation}, n, m]
columns:
  - {value: metrics.types_fixed, label: fixed, format: ".1f"}
  - {value: metrics.types_rejected, label: rejected, format: ".1f"}
  - {value: metrics.delta_pct, label: A%, format: ".2f"}
  - {value: error%, format: ".2f"}
