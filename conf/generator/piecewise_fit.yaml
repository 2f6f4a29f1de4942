# A linear fit with an intercept to a table of observations, in the largest or the summed absolute residual.
_target_: generators.piecewise.fit.read
path: ???  # a file or a glob
norm: linf  # linf (the largest residual) or l1 (the sum of them)
response: null  # the column to explain; null is the last
columns: null  # a list of regressors; null is all other columns but row labels
encoding: null  # such as cp1250; null detects it
delimiter: null  # comma, semicolon, tab, pipe or space; null detects it
decimal: null  # point or comma; null detects it
sheet: null  # name or number of an xlsx sheet; null finds the one with the table
ignore: null  # columns to leave out, such as [id,latitude]
