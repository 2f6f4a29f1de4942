# A tall dense matrix of forms: the residuals of a random Chebyshev fit, with both signs.
_target_: generators.piecewise.random.generate
m: 1000  # forms, two for each observation
n: 10  # variables
kind: uniform  # uniform or normal noise on a Gaussian design, or polynomial: |t - c| on a grid
radius: 10.0  # the box is from -radius to radius
