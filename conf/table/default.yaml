# Size, iterations, time and error for each solver; files and swept settings get columns by themselves.
rows: [m, n, solver]
columns:
  - solved
  - proved
  - iterations
  - time_s
  - error%
