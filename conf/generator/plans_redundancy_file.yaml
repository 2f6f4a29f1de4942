# Redundancy allocation from a table (subsystem,alternative,reliability,<resource>,...).
_target_: generators.plans.redundancy_file.read
path: ???  # a file or a glob
budgets: null  # needed: a limit for each resource column, such as {cost:130,weight:170}
max_copies: null  # most copies in a subsystem; null leaves it to the budgets
encoding: null  # such as cp1250; null detects it
delimiter: null  # comma, semicolon, tab, pipe or space; null detects it
decimal: null  # point or comma; null detects it
sheet: null  # name or number of an xlsx sheet; null finds the one with the table
