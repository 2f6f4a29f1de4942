"""The random generators."""

import numpy as np
import pytest

from generators.plans import synthetic
from solvers import InputError

each = pytest.mark.parametrize(
    "generate", [synthetic.knapsack, synthetic.redundancy, synthetic.location, synthetic.tsp]
)


def content(problem):
    return [value.tolist() for value in vars(problem).values() if isinstance(value, np.ndarray)]


@each
def test_the_seed_decides_the_instance(generate):
    assert content(generate(seed=1)) == content(generate(seed=1)) != content(generate(seed=2))


@each
@pytest.mark.parametrize("m", [1, 9])
def test_instances_have_their_size_and_a_solution(generate, m):
    problem = generate(seed=0, m=m)
    assert problem.m == m
    assert not problem.is_infeasible()


@each
def test_a_huge_size_is_refused_before_allocating(generate):
    with pytest.raises(InputError, match="memory_mb"):
        generate(seed=0, m=10**13)
