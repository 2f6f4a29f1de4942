# Assignment problems with whole costs from 1 to 100.
_target_: assignment.generate
n: 20  # workers, and jobs
