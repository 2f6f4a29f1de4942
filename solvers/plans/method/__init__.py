"""The method of a sequence of plans, on an `Encoding` of any problem. It imports no application.

The names are those of the paper, which `solvers.plans.sequence` summarises. A *plan* gives each variable a
value. F is the objective, Q its part that is not separable, and G the set of plans that pass the problem's
own test. Fbar is a separable function below F. A *class* is a set of plans that agree on some variables.

The paper's steps are in `table`, `phi` and `psi`. The pruned searches add `multipliers`. They then run
`rounds` of `stages` on a separable sum, or a queue of `classes` that an application bounds and splits.
"""
