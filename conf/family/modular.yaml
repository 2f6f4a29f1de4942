# Choose the make-up of one module that serves every application at the least total cost.
generator: modular_file
solver: modular_forest
