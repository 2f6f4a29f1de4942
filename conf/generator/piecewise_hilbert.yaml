# The largest residual of a system with the Hilbert matrix (Altman, section 6.2).
_target_: generators.piecewise.altman.hilbert
n: 20  # variables; there are 2 n forms
lower: 0.0  # of every variable
upper: 100.0  # of every variable
