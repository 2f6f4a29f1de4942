# A plant location problem from a table (site,opening_cost,<customer>,...) or an OR-Library or UflLib file.
_target_: generators.location.file.read
path: ???  # a file or a glob
encoding: null  # such as cp1250; null detects it
delimiter: null  # comma, semicolon, tab, pipe or space; null detects it
decimal: null  # point or comma; null detects it
sheet: null  # name or number of an xlsx sheet; null finds the one with the table
ignore: null  # columns to leave out, such as [id,latitude]
keep: null  # columns to take although they look out of place
layout: null  # or_library, demands_first, vectors_first or vectors_first_total; null detects it
