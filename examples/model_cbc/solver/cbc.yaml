# Debian's cbc, for LPs and MIPs.
_target_: cbc.solve
gap: 1.0e-6  # the relative gap that counts as optimal
