# Knapsacks, redundancy allocation, capacitated location and tours; the file's content tells which.
solver: plans_pruned
detect: generators.plans.detect.detect
