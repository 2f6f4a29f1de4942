"""State each problem in the paper's general form (its "problem A"), which the searches work on.

That form has variables with finite domains, a separable lower bound on the objective (the *minorant*), linear
rows and a test of feasibility. The paper names its applications but gives no encodings, so these are ours.
"""

import math

from solvers._contract import InputError
from solvers.plans import CapacitatedProblem, GeneralProblem, KnapsackProblem, RedundancyProblem, TourProblem
from solvers.plans.capacitated.encoding import SitesEncoding
from solvers.plans.general.encoding import GeneralEncoding
from solvers.plans.knapsack.encoding import KnapsackEncoding
from solvers.plans.method.encoding import Encoding
from solvers.plans.redundancy.encoding import RedundancyEncoding
from solvers.plans.tour.encoding import TourEncoding


def encode(problem: object, deadline: float = math.inf) -> Encoding:
    match problem:
        case KnapsackProblem():
            return KnapsackEncoding(problem)
        case RedundancyProblem():
            return RedundancyEncoding(problem)
        case CapacitatedProblem():
            return SitesEncoding(problem, deadline)
        case TourProblem():
            return TourEncoding(problem)
        case GeneralProblem():
            return GeneralEncoding(problem)
    raise InputError(f"a {type(problem).__name__} is not a problem of the plans family")
