# Capacitated facility location from an OR-Library file.
_target_: generators.plans.location_file.read
path: ???  # a file or a glob
capacity: null  # every site's capacity; null takes the file's
encoding: null  # such as cp1250; null detects it
