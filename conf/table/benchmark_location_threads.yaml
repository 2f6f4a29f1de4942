# One hard search of location_branch on one thread and on two.
title: location_branch on two threads against one
filter: {generator: location_file, solver: location_branch, limits.time_s: 100}
rows: [source]
columns:
  - {value: objective, label: optimum (1), format: ".0f", filter: &one {limits.threads: 1}}
  - {value: objective, label: optimum (2), format: ".0f", filter: &two {limits.threads: 2}}
  - {value: proved, label: proved (2), filter: *two}
  - {value: time_s, label: time_s (1), filter: *one}
  - {value: time_s, label: time_s (2), filter: *two}
  - {value: speedup, filter: *two, peer: *one}
