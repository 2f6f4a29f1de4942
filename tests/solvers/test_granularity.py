import numpy as np
import pytest

from solvers._granularity import granularity

COUNTS = np.random.default_rng(0).integers(0, 300, 5000)


@pytest.mark.parametrize("unit", [1, 12, 0.1, 0.05, 1 / 3, 1.609344, np.pi, 1e-9, 1e20])
def test_the_unit_is_found(unit):
    assert granularity(COUNTS * float(unit)) == pytest.approx(unit)


def test_rounding_a_big_m_and_forbidden_links_do_not_hide_it():
    assert granularity(np.abs(np.diff(100 + COUNTS / 10))) == pytest.approx(0.1)
    assert granularity(1e9 + COUNTS / 100 - 1e9, taken_out=1e9) == pytest.approx(0.01)
    assert granularity(np.append(COUNTS / 100, [1e20, np.inf])) == pytest.approx(0.01)


def test_one_stray_value_counts():
    assert granularity(np.append(COUNTS, 7.001)) == pytest.approx(0.001)
    assert granularity(np.append(COUNTS, np.pi)) == granularity(np.random.default_rng(0).random(50)) == 0
