# Which sizes to keep, from a table of sizes with their demands and costs.
generator: unification_file
solver: unification_lagrange
