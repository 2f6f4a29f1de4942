"""Read a list of known optima. Its layout is recognised from its content, and is one of these:

- A table with the columns `file`, `optimum` and optionally `kind`; or with `name` in place of `file`.
- MIPLIB's .solu: lines `=opt= NAME VALUE` or `=best= NAME VALUE`. Its other marks give no value.
- TSPLIB's list: lines `NAME : VALUE`, or `NAME : [LOWER,UPPER]` for a problem that is still open.
"""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from generators.readers.files import read_head, read_text
from generators.readers.numbers import shown
from generators.readers.tables.table import is_table, key, read_table
from solvers import InputError

log = logging.getLogger(__name__)

Entry = dict[str, Any]

_PROVEN = {"": True, "proven": True, "proved": True, "optimal": True, "bestknown": False}
# A # inside a name picks one problem of the file.
_COMMENT = re.compile(r"(?:^|\s)#.*|^```.*")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SOLU = re.compile(
    rf"=(?:(?P<mark>opt|best)=\s+(?P<name>\S+)\s+(?P<value>{_NUMBER})|(?:inf|unbd|unkn|feas|bestdual)=\s+\S.*)"
)
_TSPLIB = re.compile(
    rf"(?P<name>[^\s:]+)\s*:\s*(?:(?P<value>{_NUMBER})|\[\s*{_NUMBER}\s*,\s*(?P<upper>{_NUMBER})\s*\])"
    r"\s*(?P<remark>\(.*\))?"
)


def read(path: str) -> list[Entry]:
    """Return a dict for each optimum, with the keys `file`, `variant`, `optimum`, `proven` and `line`.

    `file` is a path or an instance's name, as written, up to its `#`; `variant` is the text after that,
    or "". `kind` is `proven` (the default) or `best-known`.
    """
    lines = [_COMMENT.sub("", line).strip() for line in read_head(path).split("\n")]
    if any(map(_SOLU.fullmatch, lines)) or "".join(lines).startswith("="):
        return list(_from_solu(path))
    if any(map(_TSPLIB.fullmatch, lines)) and not is_table(path, "optimum"):
        return _from_tsplib(path)
    return _from_table(path)


def _from_table(path: str) -> list[Entry]:
    table = read_table(path, required=["optimum"])
    column = next((name for name in ("file", "name", "instance") if name in table), None)
    if column is None:
        raise table.error(f"no column named file or name in {shown(','.join(table.header))}")
    kinds = [key(kind) for kind in table.texts("kind")] if "kind" in table else [""] * len(table)
    if "kind" in table:
        table.require([kind in _PROVEN for kind in kinds], "kind", "must be proven or best-known")
    names = table.labels(column)
    table.require([not name.startswith("#") for name in names], column, "names no file")
    rows = zip(names, table.column("optimum").tolist(), kinds, table.lines, strict=True)
    return [_entry(name, optimum, _PROVEN[kind], line) for name, optimum, kind, line in rows]


def _from_solu(path: str) -> Iterator[Entry]:
    for line, found in _matches(path, _SOLU, "=opt= NAME VALUE, or =best=, =inf=, =unbd= or =unkn="):
        if found["mark"]:
            yield _entry(found["name"], _finite(found["value"], path, line), found["mark"] == "opt", line)


def _from_tsplib(path: str) -> list[Entry]:
    entries, remarks = [], defaultdict(set)
    for line, found in _matches(path, _TSPLIB, "NAME : VALUE or NAME : [LOWER,UPPER]"):
        value = _finite(found["value"] or found["upper"], path, line)
        entries.append(_entry(found["name"], value, not found["upper"], line))
        remarks[entries[-1]["file"]].add(found["remark"])
    # dsj1000 has one optimum for each way of rounding, and its name does not tell which the file has.
    for name in (name for name, own in remarks.items() if len(own) > 1):
        log.warning("%s lists %s under several conditions, so none of its values is used", path, name)
    return [entry for entry in entries if len(remarks[entry["file"]]) == 1]


def _matches(path: str, pattern: re.Pattern[str], expected: str) -> Iterator[tuple[int, re.Match[str]]]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if text := _COMMENT.sub("", line).strip():
            if not (found := pattern.fullmatch(text)):
                raise InputError(f"{path}, line {number}: expected {expected}, not {shown(text)}")
            yield number, found


def _finite(text: str, path: str, line: int) -> float:
    if not math.isfinite(value := float(text)):
        raise InputError(f"{path}, line {line}: {shown(text)} is too large a number")
    return value


def _entry(name: str, optimum: float, proven: bool, line: int) -> Entry:
    file, _, variant = name.partition("#")
    return {
        "file": file.strip(),
        "variant": variant.strip(),
        "optimum": optimum,
        "proven": proven,
        "line": line,
    }
