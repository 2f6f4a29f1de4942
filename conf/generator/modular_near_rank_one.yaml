# Modular design with requirements close to a rank-one matrix, so that every pair is nearly tight.
_target_: generators.modular.random.near_rank_one
m: 50  # parts
n: 50  # applications
noise: 0.01  # the largest relative departure from rank one
