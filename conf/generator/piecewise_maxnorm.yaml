# The maximum norm of x over a box (Altman, section 6.1).
_target_: generators.piecewise.altman.maxnorm
n: 20  # variables; there are 2 n forms
lower: 100.0  # of every variable
upper: 100000.0  # of every variable
