# Assignment: each worker in turn takes the cheapest job left.
_target_: assignment_solvers.greedy
