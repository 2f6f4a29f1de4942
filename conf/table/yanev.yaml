# Yanev's table of nine plant location problems, with our runs beside the printed figures.
title: "Yanev (1979): the integrality-preserving simplex method for plant location"
notes:
  - The paper's random instances are unpublished. Ours have the same shapes and distribution, so only magnitudes compare.
  - "OPT: the best cost found. IOPT: pivots to reach it. IAKT: pivots that lowered the cost. ISUM: all pivots. Each is followed by the paper's figure."
  - The optimum is proved by location_branch, and error% is the simplex method's. Our runs stop at 50,000 pivots.
  - The paper's times are minutes on a CDC-6500; brackets mark interrupted runs. In problems 2 and 4 half the links cost 10000.
  - For problem 4 the paper also lists 735, reached at pivot 902 after 104 improving pivots.
filter: {generator: location_uniform, solver: [location_simplex, location_branch]}
rows: [{key: seed, label: "no."}, m, n]
columns:
  - {value: objective, label: OPT, format: ".0f", filter: &simplex {solver: location_simplex}}
  - {printed: OPT, label: paper OPT}
  - {value: metrics.pivots_to_best, label: IOPT, format: ".0f", filter: *simplex}
  - {printed: IOPT, label: paper IOPT}
  - {value: metrics.improving_pivots, label: IAKT, format: ".0f", filter: *simplex}
  - {printed: IAKT, label: paper IAKT}
  - {value: iterations, label: ISUM, format: ".0f", filter: *simplex}
  - {printed: ISUM, label: paper ISUM}
  - {value: time_s, label: t (s), filter: *simplex}
  - {printed: t, label: paper t (min)}
  - {value: status, filter: *simplex}
  - {value: objective, label: optimum, format: ".0f", filter: {solver: location_branch}}
  - {value: error%, filter: *simplex}
printed:
  - {seed: 1, m: 100, n: 80, OPT: 963, IOPT: 853, IAKT: 98, ISUM: ">10000", t: "(50)"}
  - {seed: 2, m: 75, n: 50, OPT: 925, IOPT: 827, IAKT: 91, ISUM: ">10000", t: "(40)"}
  - {seed: 3, m: 40, n: 40, OPT: 628, IOPT: 430, IAKT: 66, ISUM: 6100, t: "12"}
  - {seed: 4, m: 40, n: 40, OPT: 731, IOPT: 5663, IAKT: 105, ISUM: 7000, t: "14"}
  - {seed: 5, m: 30, n: 30, OPT: 451, IOPT: 978, IAKT: 71, ISUM: 1510, t: "1"}
  - {seed: 6, m: 20, n: 20, OPT: 240, IOPT: 355, IAKT: 38, ISUM: 374, t: "0.28"}
  - {seed: 7, m: 20, n: 20, OPT: 308, IOPT: 234, IAKT: 44, ISUM: 236, t: "0.15"}
  - {seed: 8, m: 20, n: 20, OPT: 296, IOPT: 253, IAKT: 43, ISUM: 278, t: "0.18"}
  - {seed: 9, m: 11, n: 11, OPT: 348, IOPT: 62, IAKT: 6, ISUM: 197, t: "0.03"}
