# Altman's examples 6.1 to 6.3, each with the four versions of her projective method.
tables: [altman]
blocks:
  - generator: piecewise_maxnorm
    solvers: [piecewise_projective]
    overrides: ["generator.n=20,40", "solver.stop=paper", "solver.factor=updates,qr", "solver.generation=true,false"]
  # The optimum is 0, where the paper's tolerance is absolute.
  - generator: piecewise_hilbert
    solvers: [{solver: piecewise_projective, solver.abs_tolerance: 1.0e-6}]
    cases:
      - {generator.n: 20, generator.lower: 0.0}
      - {generator.n: 40, generator.lower: -10.0}
    overrides: ["solver.stop=paper", "solver.factor=updates,qr", "solver.generation=true,false"]
  - generator: piecewise_2x10
    solvers: [piecewise_projective]
    overrides: ["solver.stop=paper", "solver.factor=updates,qr", "solver.generation=true,false"]
