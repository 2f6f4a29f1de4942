# Piecewise-linear minimisation: the lowest point of a maximum of forms, or a linf or l1 fit.
solver: piecewise_simplex
detect: generators.piecewise.file.detect
