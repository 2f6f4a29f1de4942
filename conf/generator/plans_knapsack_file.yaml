# Knapsacks from OR-Library's, Pisinger's, kplib's or Jooken's files, or from a table (item,profit,<resource>,...).
_target_: generators.plans.knapsack_file.read
path: ???  # a file or a glob
encoding: null  # such as cp1250; null detects it
delimiter: null  # comma, semicolon, tab, pipe or space; null detects it
decimal: null  # point or comma; null detects it
sheet: null  # name or number of an xlsx sheet; null finds the one with the table
ignore: null  # columns to leave out, such as [id,latitude]
keep: null  # columns to take although they look out of place
