"""Symmetric and asymmetric travelling salesman problems in the format of Reinelt's TSPLIB."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from generators.readers.files import naming, read_text
from generators.readers.numbers import shown
from generators.readers.tables.table import TextEncoding
from generators.readers.tokens import INFINITY, Tokens
from solvers import InputError
from solvers.hosting import checked, note_left_out, note_read_as, require_memory
from solvers.plans import TourProblem

# The specification's own constants: published optima depend on these digits.
_PI, _EARTH_KM = 3.141592, 6378.388
_LAYOUT = "TSPLIB's, with DIMENSION, EDGE_WEIGHT_TYPE and a NODE_COORD_SECTION or an EDGE_WEIGHT_SECTION"
_KEYWORD = re.compile(r"([A-Za-z_]+)\s*:?\s*(.*)")


def _gaps(points: np.ndarray) -> Iterator[np.ndarray]:
    return (np.abs(axis[:, None] - axis) for axis in points.T)


def _squares(points: np.ndarray) -> np.ndarray:
    return np.asarray(sum(gap * gap for gap in _gaps(points)))


def _nearest(values: np.ndarray) -> np.ndarray:
    """Halves round up, unlike numpy's."""
    return np.floor(values + 0.5)


def _geographical(points: np.ndarray) -> np.ndarray:
    """Coordinates are degrees.minutes."""
    degrees = np.trunc(points)
    latitude, longitude = (_PI * (degrees + 5 * (points - degrees) / 3) / 180).T
    across = np.cos(longitude[:, None] - longitude)
    cosine = (1 + across) * np.cos(latitude[:, None] - latitude) - (1 - across) * np.cos(
        latitude[:, None] + latitude
    )
    return np.floor(_EARTH_KM * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


_METRICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **dict.fromkeys(("EUC_2D", "EUC_3D"), lambda points: _nearest(np.sqrt(_squares(points)))),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), lambda points: _nearest(np.asarray(sum(_gaps(points))))),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), lambda points: _nearest(np.maximum.reduce(list(_gaps(points))))),
    "CEIL_2D": lambda points: np.ceil(np.sqrt(_squares(points))),
    "ATT": lambda points: np.ceil(np.sqrt(_squares(points) / 10)),
    "GEO": _geographical,
}

# Whether the entries fill the upper triangle by rows, and whether the diagonal is among them.
# A triangle by columns is the other triangle by rows.
_TRIANGLES = {
    f"{side}{diagonal}_{order}": ((side == "UPPER") == (order == "ROW"), bool(diagonal))
    for side in ("UPPER", "LOWER")
    for diagonal in ("", "_DIAG")
    for order in ("ROW", "COL")
}


@checked
def read(*, path: str, encoding: TextEncoding = None) -> TourProblem:
    tokens = Tokens(read_text(path, encoding), path, layouts=_LAYOUT)
    header: dict[str, str] = {}
    distance = None
    while tokens.remaining:
        at = tokens.position
        if not (found := _KEYWORD.match(line := tokens.line())):
            fault = f"expected a TSPLIB keyword, not {shown(line)}"
            if not header:
                raise tokens.layout_error(fault, at)
            raise tokens.error(fault if distance is None else f"{fault}; is DIMENSION too small?", at)
        keyword, rest = found[1].upper(), found[2].upper().split()
        if keyword == "EOF":
            break
        if not keyword.endswith("_SECTION"):
            header[keyword] = rest[0] if rest else ""
            _check_entry(tokens, keyword, header[keyword], at)
            continue
        # Data may start on the section's own line.
        tokens.position -= len(rest)
        explicit = _entry(tokens, header, "EDGE_WEIGHT_TYPE") == "EXPLICIT"
        if keyword == ("EDGE_WEIGHT_SECTION" if explicit else "NODE_COORD_SECTION") and distance is None:
            distance = (_matrix if explicit else _from_coordinates)(tokens, header)
        elif keyword == "DISPLAY_DATA_SECTION" or (explicit and keyword == "NODE_COORD_SECTION"):
            while tokens.remaining and not _KEYWORD.match(tokens.peek() or ""):
                tokens.line()
        else:
            raise tokens.error(f"{keyword} is not supported here", at)
    if distance is None:
        raise InputError(f"{path}: no NODE_COORD_SECTION or EDGE_WEIGHT_SECTION gives the distances")
    weights = header["EDGE_WEIGHT_FORMAT" if header["EDGE_WEIGHT_TYPE"] == "EXPLICIT" else "EDGE_WEIGHT_TYPE"]
    note_read_as(f"TSPLIB's layout, with {weights} distances of {len(distance):,} cities")
    if tokens.remaining:
        note_left_out("what follows EOF")
    with naming(path):
        return TourProblem(distance)


def _check_entry(tokens: Tokens, keyword: str, value: str, at: int) -> None:
    known = {
        "TYPE": ["TSP", "ATSP"],
        "EDGE_WEIGHT_TYPE": ["EXPLICIT", *_METRICS],
        "EDGE_WEIGHT_FORMAT": ["FUNCTION", "FULL_MATRIX", *_TRIANGLES],
    }
    if keyword in known and value not in known[keyword]:
        raise tokens.error(f"{keyword} is {shown(value)}; these are read: {', '.join(known[keyword])}", at)
    if keyword == "DIMENSION" and not (value.isdecimal() and len(value) < 19 and int(value)):
        raise tokens.error(f"DIMENSION must be a whole number of at least 1, not {shown(value)}", at)


def _entry(tokens: Tokens, header: dict[str, str], keyword: str) -> str:
    if keyword not in header:
        raise tokens.error(f"{keyword} must be given before the data", tokens.position - 1)
    return header[keyword]


def _reserve(tokens: Tokens, count: int, m: int) -> None:
    tokens.require(count, f"{m} cities")
    require_memory(48 * m * m, f"{tokens.path}: a {m} x {m} distance matrix")


def _from_coordinates(tokens: Tokens, header: dict[str, str]) -> np.ndarray:
    m, metric = int(_entry(tokens, header, "DIMENSION")), header["EDGE_WEIGHT_TYPE"]
    width, first = 4 if metric.endswith("3D") else 3, tokens.position
    if tokens.widths(1)[0] % width:
        raise tokens.error(f"{metric} needs a city's number and {width - 1} coordinates on each line")
    _reserve(tokens, m * width, m)
    rows = tokens.numbers(m * width, f"the coordinates of {m} cities").reshape(m, width)
    order = rows[:, 0].argsort(kind="stable")
    if (wrong := np.flatnonzero(rows[order, 0] != np.arange(1, m + 1))).size:
        fault = f"the cities must be numbered 1 to {m}, each once and with {width - 1} coordinates"
        raise tokens.error(fault, first + width * int(order[wrong[0]]))
    with np.errstate(over="ignore"):
        return _METRICS[metric](rows[order, 1:])


def _require_no_triangle(tokens: Tokens, m: int) -> None:
    """Refuse a triangle under the heading FULL_MATRIX, with or without a last line EOF."""
    triangles = m * (m - 1) // 2, m * (m + 1) // 2
    if m > 2 and (tokens.remaining in triangles or tokens.remaining - 1 in triangles):
        fault = f"FULL_MATRIX needs {m * m:,} numbers, but the file has as many as a triangle has"
        raise tokens.error(f"{fault}; the formats for those are {', '.join(_TRIANGLES)}")


def _matrix(tokens: Tokens, header: dict[str, str]) -> np.ndarray:
    m, layout = int(_entry(tokens, header, "DIMENSION")), _entry(tokens, header, "EDGE_WEIGHT_FORMAT")
    what = f"the {layout} of {m} cities"
    if layout == "FULL_MATRIX":
        _require_no_triangle(tokens, m)
        _reserve(tokens, m * m, m)
        return tokens.numbers(m * m, what, INFINITY).reshape(m, m)
    if layout == "FUNCTION" or header.get("TYPE") == "ATSP":
        raise tokens.error(
            f"EDGE_WEIGHT_FORMAT {layout} cannot give this problem's distances", tokens.position - 1
        )
    upper, diagonal = _TRIANGLES[layout]
    count = m * (m - 1) // 2 + (m if diagonal else 0)
    _reserve(tokens, count, m)
    lower = np.tri(m, k=0 if diagonal else -1, dtype=bool)
    distance = np.zeros((m, m))
    distance[lower.T if upper else lower] = tokens.numbers(count, what, INFINITY)
    return distance + distance.T
