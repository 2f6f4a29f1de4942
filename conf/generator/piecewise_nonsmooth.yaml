# The test functions MAXL, Goffin and MXHILB of Lukšan and Vlček, each with the optimum 0.
_target_: generators.piecewise.nonsmooth.generate
function: maxl  # maxl, goffin or mxhilb
n: null  # variables; null is the standard size: 20, 50 and 50
oracle: true  # give the forms through an oracle; false lists them as a matrix
