"""The undocumented options of Numba do what the kernels rely on, and are used in one place."""

import re

import numpy as np
import pytest

from solvers._numba import kernels
from tests.support import ROOT


@pytest.mark.parametrize("kind", ["inner", "inlined", "reordered"])
def test_an_inner_kernel_goes_without_wrappers_and_reference_counts(kind):
    @getattr(kernels, kind)(cache=False)
    def first(pair):
        return kernels.from_bits(kernels.bits(pair[0][0]) + 1)

    @kernels.entry(cache=False)
    def outer(values):
        return first((values, values))

    assert outer(np.ones(1)) == np.nextafter(1, 2)
    code = first.inspect_llvm(first.signatures[0])
    assert "NRT_incref" not in code and "cpython" not in code


def test_no_other_module_uses_those_options():
    sources = (ROOT / "solvers").rglob("*.py")
    users = [path.name for path in sources if re.search(r"_nrt|no_\w+_wrapper", path.read_text())]
    assert users == ["kernels.py"]
