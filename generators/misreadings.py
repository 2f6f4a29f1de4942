"""Tell which files an earlier release may have read, or solved, as another problem.

The seal names these functions. When a study resumes, only the tasks of such files run again.
"""

import pkgutil
from functools import partial

import numpy as np

from generators.model import file as model_file
from generators.model.lp import FREE_OF_CBC, SPACED_NAMES
from generators.plans import knapsack_file
from generators.plans.knapsack_layouts import BY_ITEM
from generators.readers.files import read_head
from solvers import InputError
from solvers.hosting import collect_notes


def _may_be_misread(reader: str, path: str) -> bool:
    """Whether the reader now refuses the file, or takes it in a way that it did not know then."""
    try:
        with collect_notes() as notes:
            pkgutil.resolve_name(f"generators.{reader}.read")(path=path)
    except Exception:
        return True
    return any(
        note.startswith("rows that start with #") or (note.startswith("the column") and "row labels" in note)
        for note in notes.left_out
    ) or any(note.startswith("the layout") and "or_library" not in note for note in notes.read_as)


def model(path: str) -> bool:
    """Whether this is an LP file that is now refused, or read in another way."""
    try:
        with collect_notes() as notes:
            if model_file.is_lp(read_head(path)):
                model_file.read(path=path)
    except InputError:
        return True
    return any(SPACED_NAMES in note or FREE_OF_CBC in note for note in notes.read_as)


def _may_be_altered(path: str, *, semicontinuous_cap: float) -> bool:
    """Whether the file's model has numbers that a solver drops or caps, so that its proof may be false."""
    try:
        problem = model_file.read(path=path, first_vectors=True)
    except InputError:
        return True
    objective = np.abs(np.append(problem.cost[problem.cost != 0], problem.quadratic.data))
    has_small_costs = (objective <= 1e-9).any() or problem.cost_unit <= 1e-6
    return bool(
        (np.abs(problem.matrix.data) <= 1e-9).any()
        or (problem.is_mip and has_small_costs)
        or (problem.upper[problem.semicontinuous] > semicontinuous_cap).any()
    )


def knapsack_by_item(path: str) -> bool:
    """Whether the file has a line for each item, and was taken for OR-Library's layout of the same length."""
    try:
        knapsack_file.read(path=path)
    except InputError as fault:
        return BY_ITEM in str(fault)
    return False


altered_by_highs = partial(_may_be_altered, semicontinuous_cap=1e5)
altered_by_others = partial(_may_be_altered, semicontinuous_cap=np.inf)
location = partial(_may_be_misread, "location.file")
modular = partial(_may_be_misread, "modular.file")
piecewise = partial(_may_be_misread, "piecewise.file")
fit = partial(_may_be_misread, "piecewise.fit")
knapsack = partial(_may_be_misread, "plans.knapsack_file")
capacitated = partial(_may_be_misread, "plans.location_file")
redundancy = partial(_may_be_misread, "plans.redundancy_file")
unification = partial(_may_be_misread, "unification.file")
