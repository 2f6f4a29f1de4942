# Plant location by opening the most useful site, one at a time.
_target_: greedy.solve
min_saving: 0.0  # stop when no site saves more than this
