# Ten forms of two variables, with the optimum 4 (Altman, section 6.3).
_target_: generators.piecewise.altman.two_by_ten
