"""Read a program's JSON answer: one object with any of the fields of `Result`."""

import dataclasses
import json
from typing import Any

from solvers._contract import InputError, Result, Status
from solvers._options import check_options

_HINT = "solver.parse reads figures from any output"


def read_answer(text: bytes, place: str) -> Result:
    """Read what the program wrote to `place`. The text of an `InputError` completes "the program ..."."""
    if not text.strip():
        raise InputError(f"wrote no answer to {place}")
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError) as fault:
        start = text[:60].decode(errors="replace")
        raise InputError(
            f"gave an answer that is not JSON ({fault}); it starts {start!r}; {_HINT}"
        ) from fault
    try:
        return _result(answer)
    except InputError as fault:
        raise InputError(f"gave a malformed answer: {fault!s:.300}") from fault


def _result(answer: Any) -> Result:
    known = [field.name for field in dataclasses.fields(Result)]
    if not isinstance(answer, dict):
        raise InputError('it must be a JSON object such as {"solution": {...}}')
    for name in answer:
        if name not in known:
            raise InputError(f"{name!r} is not one of {', '.join(known)}")
    fields = {name: value for name, value in answer.items() if value is not None}
    for name in ("objective", "bound"):
        if fields.get(name) in ("inf", "-inf", "nan"):
            fields[name] = float(fields[name])
    check_options(Result, fields)
    status = fields.pop("status", Status.FEASIBLE)
    if status not in list(Status):
        raise InputError(f"status must be one of {', '.join(Status)}, not {status!r}")
    return Result(status=Status(status), **fields)
