# Forms b - a.x from a table (b,<variable>,...), or Lukšan and Vlček's TR48 data or list of test functions.
_target_: generators.piecewise.file.read
path: ???  # a file or a glob
lower: null  # a number, or a list with one for each variable; null is -1000
upper: null  # likewise; null is 1000
encoding: null  # such as cp1250; null detects it
delimiter: null  # comma, semicolon, tab, pipe or space; null detects it
decimal: null  # point or comma; null detects it
sheet: null  # name or number of an xlsx sheet; null finds the one with the table
ignore: null  # columns to leave out, such as [id,latitude]
keep: null  # columns to take although they look out of place
