# Solvers over the MPS, QPS and LP files in and below data=FOLDER, as solver benchmarks report them.
tables: [models]
blocks:
  - generator: model_file
    needs: data
    solvers: [model_highs, model_clarabel]
    # The glob takes the endings .mps, .qps, .lp and .gz, in either case.
    overrides: ["generator.path='${data}/**/*.[gGlLmMqQ][pPzZ]*'", "limits.time_s=60"]
