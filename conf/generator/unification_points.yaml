# Random sizes whose parameters are correlated; a type replaces every size that is no larger in any parameter.
_target_: generators.unification.synthetic.points
m: 50  # demands
n: 50  # types
parameters: 2  # of each size
correlation: 0.7  # weight of the part that a size's parameters share: 0 independent, 1 equal
fixed_cost: 200.0  # charge for making a type, times its size (1 to 4)
unit_cost: 10.0  # factor of the power law, times the size
exponent: 0.85  # of the volume, from 0 to 1
segments: 0  # above 0: each power law becomes a piecewise-linear table of this many segments
