# Solved counts and shifted geometric means of the times, for each folder of models and each solver.
title: Solvers on LP, MIP and QP files
notes:
  - Both time columns are of time_to_proof.
filter: {problem: model}
rows: [folder, solver]
pool: [instance]
total: true
columns:
  - solved
  - proved
  - {value: time_to_proof, stat: sgm, shift: 10, label: time_s (sgm)}
  - {value: time_to_proof, stat: scaled_sgm, shift: 10, label: scaled, format: ".2f"}
