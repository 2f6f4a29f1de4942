# Yanev's nine plant location problems: his simplex method beside the printed figures and the true optimum.
tables: [yanev]
blocks:
  - generator: location_uniform
    solvers: [location_simplex, location_branch]
    cases:  # the seed is the problem's number in the paper
      - {seed: 1, generator.m: 100, generator.n: 80}
      - {seed: 2, generator.m: 75, generator.n: 50, generator.dear_share: 0.5}
      - {seed: 3, generator.m: 40, generator.n: 40}
      - {seed: 4, generator.m: 40, generator.n: 40, generator.dear_share: 0.5}
      - {seed: 5, generator.m: 30, generator.n: 30}
      - {seed: 6, generator.m: 20, generator.n: 20}
      - {seed: 7, generator.m: 20, generator.n: 20}
      - {seed: 8, generator.m: 20, generator.n: 20}
      - {seed: 9, generator.m: 11, generator.n: 11}
