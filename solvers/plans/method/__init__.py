"""The method itself, on an `Encoding` of any problem. It imports no application.

The paper's steps are `table`, `phi` and `psi`. The pruned searches add `multipliers`, then either `rounds`
of `stages` for a separable sum, or a queue of `classes` that an application bounds and splits.
"""
