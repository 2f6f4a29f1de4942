# Altman's sections 6.1 to 6.3: the printed figures beside ours, on the same instances.
title: "Altman (1991), sections 6.1 to 6.3: a Karmarkar-type method for piecewise-linear functions"
notes:
  - FQR is the factor (F by updates, T by full QR); BCN and ECN count the first and last forms, WDFC is the dual value.
  - The residuum is the final f(x).
  - NITER equals the paper's in 6.1 and 6.3, and is within 2 in 6.2 with all forms, but for n = 40 with F (48, not 45).
  - With column generation 6.2 is not reproduced; it takes about half as many iterations again.
  - The paper gives no start and no way to add a column; ours were chosen to fit its tables.
  - Section 6.1 states a tolerance of 1e-4, but its figures are those of a relative 1e-6, which we use.
filter:
  generator: [piecewise_maxnorm, piecewise_hilbert, piecewise_2x10]
  solver: piecewise_projective
  solver.stop: paper
rows:
  - {key: generator, label: example, names: {piecewise_maxnorm: "6.1", piecewise_hilbert: "6.2", piecewise_2x10: "6.3"}}
  - n
  - {key: solver.factor, label: FQR, names: {updates: F, qr: T}}
  - {key: metrics.first_forms, label: BCN}
columns:
  - {value: metrics.last_forms, label: ECN, format: ".0f"}
  - {printed: ECN, label: ECN (paper)}
  - {value: iterations, label: NITER, format: ".0f"}
  - {printed: NITER, label: NITER (paper)}
  - {value: metrics.dual_value, label: WDFC, format: ".7g"}
  - {printed: WDFC, label: WDFC (paper)}
  - {value: solver.tolerance, label: tolerance, format: ".0e"}
  - {printed: tolerance, label: tolerance (paper)}
  - {value: objective, label: residuum, format: ".3e", filter: {generator: piecewise_hilbert}}
  - {printed: residuum, label: residuum (paper)}
  - {value: time_s, label: time (ms), scale: 1000, format: ".0f"}
  - {printed: time, label: "time (paper, m:s)"}
  - proved
printed:
  - {generator: piecewise_maxnorm, n: 20, solver.factor: updates, metrics.first_forms: 1,
     ECN: 20, NITER: 59, WDFC: "100.0000", tolerance: "1e-04", time: "1:46"}
  - {generator: piecewise_maxnorm, n: 20, solver.factor: updates, metrics.first_forms: 40,
     ECN: 40, NITER: 52, WDFC: "100.0000", tolerance: "1e-04", time: "3:11"}
  - {generator: piecewise_maxnorm, n: 20, solver.factor: qr, metrics.first_forms: 1,
     ECN: 20, NITER: 59, WDFC: "99.99999", tolerance: "1e-04", time: "1:52"}
  - {generator: piecewise_maxnorm, n: 20, solver.factor: qr, metrics.first_forms: 40,
     ECN: 40, NITER: 52, WDFC: "99.99999", tolerance: "1e-04", time: "2:16"}
  - {generator: piecewise_maxnorm, n: 40, solver.factor: updates, metrics.first_forms: 1,
     ECN: 40, NITER: 66, WDFC: "99.9999", tolerance: "1e-04", time: "9:06"}
  - {generator: piecewise_maxnorm, n: 40, solver.factor: updates, metrics.first_forms: 80,
     ECN: 80, NITER: 52, WDFC: "99.9999", tolerance: "1e-04", time: "18:28"}
  - {generator: piecewise_maxnorm, n: 40, solver.factor: qr, metrics.first_forms: 1,
     ECN: 40, NITER: 66, WDFC: "99.9999", tolerance: "1e-04", time: "9:58"}
  - {generator: piecewise_maxnorm, n: 40, solver.factor: qr, metrics.first_forms: 80,
     ECN: 80, NITER: 52, WDFC: "99.9999", tolerance: "1e-04", time: "11:45"}
  - {generator: piecewise_hilbert, n: 20, solver.factor: updates, metrics.first_forms: 1,
     ECN: 25, NITER: 92, WDFC: "-7.613e-07", tolerance: "1e-06", residuum: "1.917e-07", time: "2:49"}
  - {generator: piecewise_hilbert, n: 20, solver.factor: updates, metrics.first_forms: 40,
     ECN: 40, NITER: 46, WDFC: "-8.328e-07", tolerance: "1e-06", residuum: "2.470e-10", time: "3:32"}
  - {generator: piecewise_hilbert, n: 20, solver.factor: qr, metrics.first_forms: 1,
     ECN: 25, NITER: 92, WDFC: "-7.638e-07", tolerance: "1e-06", residuum: "1.920e-07", time: "4:13"}
  - {generator: piecewise_hilbert, n: 20, solver.factor: qr, metrics.first_forms: 40,
     ECN: 40, NITER: 46, WDFC: "-8.329e-07", tolerance: "1e-06", residuum: "2.470e-10", time: "3:17"}
  - {generator: piecewise_hilbert, n: 40, solver.factor: updates, metrics.first_forms: 1,
     ECN: 36, NITER: 96, WDFC: "-8.382e-07", tolerance: "1e-06", residuum: "1.398e-07", time: "13:21"}
  - {generator: piecewise_hilbert, n: 40, solver.factor: updates, metrics.first_forms: 80,
     ECN: 80, NITER: 45, WDFC: "-8.440e-07", tolerance: "1e-06", residuum: "1.134e-10", time: "21:01"}
  - {generator: piecewise_hilbert, n: 40, solver.factor: qr, metrics.first_forms: 1,
     ECN: 36, NITER: 96, WDFC: "-8.352e-07", tolerance: "1e-06", residuum: "1.381e-07", time: "24:05"}
  - {generator: piecewise_hilbert, n: 40, solver.factor: qr, metrics.first_forms: 80,
     ECN: 80, NITER: 48, WDFC: "-8.130e-07", tolerance: "1e-06", residuum: "1.120e-10", time: "20:51"}
  - {generator: piecewise_2x10, n: 2, solver.factor: updates, metrics.first_forms: 1,
     ECN: 2, NITER: 40, WDFC: "4", tolerance: "1e-06", time: "0:03"}
  - {generator: piecewise_2x10, n: 2, solver.factor: updates, metrics.first_forms: 10,
     ECN: 10, NITER: 50, WDFC: "4", tolerance: "1e-06", time: "0:07"}
  - {generator: piecewise_2x10, n: 2, solver.factor: qr, metrics.first_forms: 1,
     ECN: 2, NITER: 40, WDFC: "4", tolerance: "1e-06", time: "0:03"}
  - {generator: piecewise_2x10, n: 2, solver.factor: qr, metrics.first_forms: 10,
     ECN: 10, NITER: 50, WDFC: "4", tolerance: "1e-06", time: "0:06"}
