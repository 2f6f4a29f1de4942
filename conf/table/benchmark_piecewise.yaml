# piecewise_simplex against HiGHS on the whole programme and with batched row generation.
title: "piecewise_simplex against HiGHS, 20,000 x 20 to 200,000 x 100"
notes:
  - Each line pools Chebyshev fits with uniform noise, with normal noise and of a polynomial.
  - Both sides prove a relative gap of 1e-9. HiGHS gets the dual programme, without presolve.
  - Memory is the solver's peak beyond the matrix itself, in multiples of the matrix.
filter: {generator: piecewise_random, m: "<=200000", solver: [piecewise_simplex, piecewise_highs]}
rows: [m, n]
pool: [generator.kind]
total: true
columns:
  - {value: proved, filter: {solver: piecewise_simplex}}
  - {value: time_s, stat: geomean, label: simplex (ms), scale: 1000, filter: {solver: piecewise_simplex}}
  - {value: peak_mb, per: matrix_mb, stat: max, label: memory, format: ".2f", filter: {solver: piecewise_simplex}}
  - value: speedup
    label: whole
    filter: {solver: piecewise_simplex}
    peer: {solver: piecewise_highs, solver.batched: false}
  - value: speedup
    label: batched
    filter: {solver: piecewise_simplex}
    peer: {solver: piecewise_highs, solver.batched: true}
