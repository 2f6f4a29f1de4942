# Sizes from a table with the header name,demand,fixed_cost,unit_cost,exponent,<parameter>,...
_target_: generators.unification.file.read
path: ???  # CSV or xlsx, one row a size
costs_path: null  # piecewise-linear costs, with the header type,volume,cost
matrix_path: null  # 0/1 substitutions in place of parameters, with the header type,<demand>,...
encoding: null  # such as cp1250; null detects it
delimiter: null  # comma, semicolon, tab, pipe or space; null detects it
decimal: null  # point or comma; null detects it
sheet: null  # name or number of an xlsx sheet; null finds the one with the table
ignore: null  # columns to leave out, such as [id,latitude]
keep: null  # columns to take although they look out of place
