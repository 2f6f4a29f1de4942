# The peer for modular design: a conic program on Clarabel.
_target_: solvers.modular.clarabel.solve
form: log_sum_exp  # or second_order, which is faster
generation: true  # add violated pairs round by round; false gives Clarabel all pairs
batch: 12  # pairs added to each row and column in a round
tolerance: 1.0e-6  # the relative gap that counts as optimal
