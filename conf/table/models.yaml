# Solved counts and shifted geometric means of the times, for each folder of models and each solver.
title: Solvers on LP, MIP and QP files
filter: {problem: model}
rows: [folder, solver]
pool: [instance]
columns:
  - proved
  - {value: time_s, stat: sgm, shift: 10}
