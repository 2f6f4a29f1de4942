"""Numba's random generators can be seeded only from compiled code."""

import random

import numpy as np

from solvers._numba.jit import kernel


@kernel
def seed_both(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
