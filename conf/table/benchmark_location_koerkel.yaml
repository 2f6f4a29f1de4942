# location_branch's plans on the Koerkel-Ghosh instances after at most 10 s, beside the best known values.
title: location_branch on Koerkel-Ghosh 250 x 250, in at most 10 s
notes:
  - The best known values come from the setting optima=CSV.
filter: {generator: location_file, solver: location_branch, folder: koerkel-ghosh, limits.time_s: 10}
rows: [source]
columns:
  - {value: objective, format: ".0f"}
  - {value: best_known, format: ".0f"}
  - status
  - gap_pct
  - time_s
