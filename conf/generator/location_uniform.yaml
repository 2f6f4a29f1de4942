# Yanev's random plant location problems: whole costs from 0 to 100.
_target_: generators.location.uniform.generate
m: 20  # sites
n: 20  # customers
dear_share: 0.0  # share of the links that cost 10000; the paper's variant has 0.5
