"""Linear, mixed-integer and convex quadratic programmes.

The adapters are the modules `highs`, `clarabel`, `scip` and `gurobi`. Only they import a solver.
"""

from solvers.model._arrays import INFINITE
from solvers.model._mps import write_mps
from solvers.model.problem import ModelProblem

__all__ = ["INFINITE", "ModelProblem", "write_mps"]
