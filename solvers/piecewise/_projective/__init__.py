"""The steps of Altman's method, which `solvers.piecewise.projective` describes."""
