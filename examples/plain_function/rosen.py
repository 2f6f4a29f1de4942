import numpy as np
from scipy.optimize import minimize, rosen


def run(n=2, method="BFGS", seed=0):
    found = minimize(rosen, np.random.default_rng(seed).normal(size=n), method=method)
    return {"objective": found.fun, "iterations": found.nit, "calls": found.nfev}
