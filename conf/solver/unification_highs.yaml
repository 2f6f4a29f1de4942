# The peer: plant location over chords of the costs in HiGHS, refined until it closes.
_target_: solvers.unification.highs.solve
tolerance: 1.0e-7  # relative gap that counts as optimal
chords: 2  # that each power law starts with
