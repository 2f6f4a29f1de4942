# Random capacitated facility location in the unit square.
_target_: generators.plans.synthetic.location
m: 12  # sites
customers: 30  # each with a demand from 5 to 35
capacity_ratio: 3.0  # total capacity over total demand
