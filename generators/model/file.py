"""Read a model from an MPS, QPS or LP file, plain or gzipped. The content tells the format, not the name."""

import re
from typing import Literal, cast

from generators.model import lp, mps
from generators.model.draft import FormatError, ModelDraft
from generators.model.lp_dialects import Dialect
from generators.readers.files import naming, read_text
from solvers import InputError
from solvers.hosting import checked, note_left_out, note_read_as
from solvers.model import ModelProblem

Format = Literal["free", "fixed", "lp", "cplex_lp", "gurobi_lp"]

_MPS_TITLES = {"free": "MPS", "fixed": "fixed MPS"}
_LP_START = re.compile(r"\s*+(?:\\|/\*|min|max)", re.IGNORECASE)


@checked
def read(
    *, path: str, format: Format | None = None, first_vectors: bool = False, encoding: str | None = None
) -> ModelProblem:
    taken, draft = _parse(read_text(path, encoding).replace("\xa0", " "), path, format, first_vectors)
    if not draft.columns:
        raise InputError(f"{path}: the model has no columns")
    with naming(path):
        problem = draft.problem()
    size = f"{problem.m:,} rows, {problem.n:,} columns ({problem.integer.sum():,} integer)"
    note_read_as(" and ".join([f"{_MPS_TITLES.get(taken, 'the LP format')} with {size}", *draft.conventions]))
    for phrase in draft.left_out:
        note_left_out(phrase)
    return problem


def is_lp(head: str) -> bool:
    """Whether a file that starts with this text is in the LP format, and not in MPS."""
    return _LP_START.match(head) is not None


def _parse(text: str, path: str, format: Format | None, first_vectors: bool) -> tuple[str, ModelDraft]:
    """Fixed MPS reads as free MPS unless names hold spaces or are blank, so it is the second try."""
    faults = []
    for form in [format] if format else ["lp"] if is_lp(text) else ["free", "fixed"]:
        try:
            if form in _MPS_TITLES:
                return form, mps.parse(text, fixed=form == "fixed", first_vectors=first_vectors)
            return form, lp.parse(text, None if form == "lp" else cast(Dialect, form))
        except FormatError as fault:
            faults.append((fault.line, str(fault)))
    line, reason = max(faults, key=lambda fault: fault[0])  # The reading that got further is the right one.
    raise InputError(f"{path}, line {line}: {reason}")
