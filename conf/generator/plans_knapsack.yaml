# A random 0-1 knapsack with one or more constraints.
_target_: generators.plans.synthetic.knapsack
m: 30  # items
constraints: 1  # rows of weights
correlation: weak  # of profit and weight: none, weak or strong
tightness: 0.5  # each capacity as a share of its row's total weight
max_weight: 1000  # weights are whole numbers from 1 to this
