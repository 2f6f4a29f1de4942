# A random series system whose subsystems each take one alternative in parallel copies.
_target_: generators.plans.synthetic.redundancy
m: 14  # subsystems
alternatives: 4  # designs of each subsystem
max_copies: 6  # most copies in a subsystem
resources: 2  # budgets
budget_ratio: 2.0  # each budget over what one copy of every first alternative uses
