# Emelichev and Komlik's sequence of plans, with the corrected partition and stopping rule.
_target_: solvers.plans.sequence.solve
table_mb: 128  # the resource row is scaled down if its table would be larger
