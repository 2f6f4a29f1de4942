"""Tell which files an earlier release may have read as another problem.

The seal names these functions. When a study resumes, only the tasks of such files run again.
"""

import pkgutil
from functools import partial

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


location = partial(_may_be_misread, "location.file")
modular = partial(_may_be_misread, "modular.file")
piecewise = partial(_may_be_misread, "piecewise.file")
fit = partial(_may_be_misread, "piecewise.fit")
knapsack = partial(_may_be_misread, "plans.knapsack_file")
capacitated = partial(_may_be_misread, "plans.location_file")
redundancy = partial(_may_be_misread, "plans.redundancy_file")
unification = partial(_may_be_misread, "unification.file")
