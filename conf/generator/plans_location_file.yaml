# Capacitated facility location from a file of OR-Library, Holmberg, Yang, or Avella and Boccia.
_target_: generators.plans.location_file.read
path: ???  # a file or a glob
capacity: null  # every site's capacity; null takes the file's
encoding: null  # such as cp1250; null detects it
layout: null  # or_library, demands_first, vectors_first or vectors_first_total; null detects it
