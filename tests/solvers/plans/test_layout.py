import re

import pytest

from tests.support import ROOT

PLANS = ROOT / "solvers" / "plans"


@pytest.mark.parametrize("package", sorted(path.parent.name for path in PLANS.glob("*/__init__.py")))
def test_no_subpackage_reaches_into_an_application(package):
    sources = "".join(path.read_text() for path in (PLANS / package).glob("*.py"))
    imported = set(re.findall(r"(?:from|import) solvers\.plans\.?(\w*)", sources))
    assert imported and imported <= {package, "method", "problem", "_peer", "_digits"}
