# A full grid of sizes with random demands: Goldengorin's Kronecker substitution matrix.
_target_: generators.unification.synthetic.grid
levels: [10, 10]  # values of each parameter; m and n are their product
fixed_cost: 200.0  # charge for making a type, times its size (1 to 4)
unit_cost: 10.0  # factor of the power law, times the size
exponent: 0.85  # of the volume, from 0 to 1
segments: 0  # above 0: each power law becomes a piecewise-linear table of this many segments
