# A random sparse packing problem, as an LP, a MIP or a convex QP.
_target_: generators.model.random.packing
m: 20  # rows
n: 40  # columns
kind: lp  # lp, mip or qp
per_column: 5  # non-zeros in each column
