# A random travelling salesman problem.
_target_: generators.plans.synthetic.tsp
m: 10  # cities
kind: euclidean  # euclidean or asymmetric
