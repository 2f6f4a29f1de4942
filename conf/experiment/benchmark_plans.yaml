# plans_pruned against HiGHS on knapsacks, redundancy allocation, tours and capacitated location.
tables: [benchmark_plans, benchmark_plans_files]
blocks:
  - generator: plans_knapsack
    solvers: [plans_pruned, plans_highs]
    overrides: ["generator.m=100,1000", "generator.correlation=none,weak,strong", "seed=0,1,2", "limits.time_s=15"]
  - generator: plans_redundancy
    solvers: [plans_pruned, plans_highs]
    overrides: ["generator.m=14,50,200", "generator.resources=2,3", "seed=0,1,2", "limits.time_s=15"]
  - generator: plans_location
    solvers: [plans_pruned, plans_highs]
    cases:
      - {generator.m: 25, generator.customers: 50}
      - {generator.m: 50, generator.customers: 100}
    overrides: ["generator.capacity_ratio=1.5,3.0,10.0", "seed=0,1", "limits.time_s=15"]
  - generator: plans_tsp
    solvers: [plans_pruned, plans_highs]
    overrides: ["generator.m=50,100,150", "generator.kind=euclidean,asymmetric", "seed=0,1", "limits.time_s=15"]
  # Every public file of each kind.
  - generator: plans_knapsack_file
    needs: data
    solvers: [plans_pruned, plans_highs]
    overrides: ["generator.path='${data}/knapsack/*/*'", "limits.time_s=15"]
  - generator: plans_redundancy_file
    needs: data
    solvers: [plans_pruned, plans_highs]
    overrides:
      - "generator.path='${data}/redundancy/fyffe.csv'"
      - "generator.budgets={cost:130,weight:170}"
      - "limits.time_s=15"
  - generator: plans_tsp_file
    needs: data
    solvers: [plans_pruned, plans_highs]
    overrides: ["generator.path='${data}/tsp/*tsp'", "limits.time_s=15"]
