"""Read MPS and QPS files, fixed or free.

One method takes the lines of each section. A field's meaning follows from its place and from the number of
fields on its line, never from its looks, so that names may be numbers.
"""

import math
from collections.abc import Callable

from generators.model import mps_lines
from generators.model.draft import FormatError, ModelDraft, coefficient, limit, unsupported
from generators.model.mps_limits import PLAIN_BOUNDS, VALUED_BOUNDS, complete_bounds, row_sides, set_bound
from generators.readers.numbers import shown
from solvers import Sense

_OBJECTIVE, _FREE = -1, -2  # In place of the number of an N row.
_SENSES = {f"{sense.upper()}{ending}": sense for sense in Sense for ending in ("", "IMIZE", "IMISE")}


def parse(text: str, *, fixed: bool, first_vectors: bool) -> ModelDraft:
    reader = _MpsReader(first_vectors)
    if text.startswith("*SENSE:Maximize"):  # As PuLP writes it.
        reader.draft.sense = Sense.MAX
    number, take, name = 1, reader.open("", []), ""
    try:
        for number, line in enumerate(mps_lines.lines(text), 1):  # noqa: B007
            fields = line.split()
            if len(fields) < 3 or line[0] != " " or fields[0] == "*" or not reader.section:
                if not fields or line[0] == "*" or fields[0] == "*":
                    continue
                if section := mps_lines.heading(line, fields, reader.section):
                    take, name = reader.open(section, fields[1:]), ""
                    continue
            if fixed and reader.section in mps_lines.SECTIONS[:-1]:
                fields, name = mps_lines.fixed_fields(line, name)
            take(reader.without_comment(fields) if "$" in line else fields)
        if reader.section != "ENDATA":
            raise FormatError("the file ends without ENDATA, so it may be cut short")
    except FormatError as fault:
        fault.line = number
        raise
    return reader.draft


class _MpsReader:
    def __init__(self, first_vectors: bool) -> None:
        self.draft, self.section = ModelDraft(), ""
        self._first_vectors = first_vectors
        self._vectors: dict[str, str] = {}  # The name of the first vector of RHS, RANGES and BOUNDS.
        self._objective = ""
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._column, self._seen, self._is_marked = "", set[str](), False

    def open(self, section: str, rest: list[str]) -> Callable[[list[str]], None]:
        """Return what takes the section's lines."""
        if self.section == "ENDATA":
            raise FormatError(f"{section} comes after ENDATA; a file holds one model")
        if self.section == "QMATRIX":
            self._require_symmetry()
        self.section = section
        if section == "ENDATA":
            self._finish()
        elif section == "QSECTION" and self._rows.get(" ".join(rest)) != _OBJECTIVE:
            raise unsupported("quadratic rows (QSECTION)")
        take = {
            "": self._unknown_format,
            "NAME": self._stray,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
            "ENDATA": lambda fields: None,
        }.get(section, self._product)
        if rest and section in ("OBJSENSE", "OBJNAME"):
            take(rest)
        return take

    def _unknown_format(self, fields: list[str]) -> None:
        raise FormatError(
            f"{shown(' '.join(fields))} starts no format that is known; these are read: MPS and QPS, which"
            " start with NAME or ROWS, and the LP format of CPLEX, which starts with Minimize or Maximize"
        )

    def _stray(self, fields: list[str]) -> None:
        raise FormatError(f"expected a section such as ROWS, not {shown(' '.join(fields))}")

    def without_comment(self, fields: list[str]) -> list[str]:
        """From the third field on, a $ that starts no name starts a comment."""
        for at, field in enumerate(fields[2:], 2):
            if field[0] == "$" and field not in self._rows and field not in self.draft.columns:
                return fields[:at]
        return fields

    def _sense(self, fields: list[str]) -> None:
        if (word := " ".join(fields).upper()) not in _SENSES:
            raise FormatError(f"OBJSENSE must be MIN or MAX, not {shown(word)}")
        self.draft.sense = _SENSES[word]

    def _objective_name(self, fields: list[str]) -> None:
        if self._rows:
            raise FormatError("OBJNAME must come before ROWS")
        self._objective = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if len(fields) == 6 and fields[0].upper() == "N":
            raise unsupported("several objectives with priorities")
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "E", "L", "G"):
            raise FormatError(f"expected N, E, L or G and a row's name, not {shown(' '.join(fields))}")
        if (name := fields[1]) in self._rows:
            raise FormatError(f"the row {shown(name)} is declared twice")
        if kind == "N":
            self._objective = self._objective or name
            self._rows[name] = _OBJECTIVE if name == self._objective else _FREE
        else:
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)
            self.draft.row_names.append(name)

    def _entries(self, fields: list[str]) -> None:
        if len(fields) != 3 or fields[1] == "'MARKER'":
            return self._other_entries(fields)
        column, name, word = fields
        if column != self._column:
            self._begin_column(column)
        row, draft = self._rows.get(name), self.draft
        if row is None or name in self._seen:
            self._find_row(name)
            raise FormatError(f"the column {shown(column)} has a second value in the row {shown(name)}")
        self._seen.add(name)
        value = coefficient(word)
        if row >= 0:
            draft.places.append(row)
            draft.values.append(value)
        elif row == _OBJECTIVE:
            draft.cost[len(draft.starts) - 1] = value

    def _other_entries(self, fields: list[str]) -> None:
        if "'MARKER'" in fields:
            self._marker(fields[-1])
        elif len(fields) == 5:
            self._entries(fields[:3])
            self._entries([fields[0], fields[3], fields[4]])
        else:
            raise FormatError(
                f"expected a column and one or two rows with values, not {shown(' '.join(fields))}"
            )

    def _marker(self, word: str) -> None:
        if "SOS" in word:
            raise unsupported(f"special ordered sets ({word})")
        if word not in ("'INTORG'", "'INTEND'"):
            raise FormatError(f"a marker must be 'INTORG' or 'INTEND', not {shown(word)}")
        self._is_marked = word == "'INTORG'"

    def _begin_column(self, name: str) -> None:
        draft = self.draft
        if name in draft.columns:
            raise FormatError(f"the column {shown(name)} comes a second time; its lines must stand together")
        if self._is_marked:
            draft.integer.add(len(draft.columns))
        draft.columns[name] = len(draft.columns)
        draft.starts.append(len(draft.values))
        self._column, self._seen = name, set()

    def _side(self, fields: list[str]) -> None:
        if not 2 <= len(fields) <= 5:
            raise FormatError(f"expected one or two rows with values, not {shown(' '.join(fields))}")
        vector, pairs = (fields[0], fields[1:]) if len(fields) % 2 else ("", fields)
        entries = [
            (name, self._find_row(name), limit(word)) for name, word in zip(*[iter(pairs)] * 2, strict=True)
        ]
        given = self._sides[self.section]
        for name, row, value in entries if self._is_wanted(vector) else ():
            if row in given and row != _FREE:
                raise FormatError(f"the row {shown(name)} has a second value in {self.section}")
            given[row] = value
            if row == _OBJECTIVE and math.isinf(value):
                raise FormatError("the objective's constant is infinite")
            if row >= 0:
                self._row_sides(row)  # Only here is the line of a fault known.

    def _row_sides(self, row: int) -> tuple[float, float]:
        return row_sides(self._kinds[row], self._sides["RHS"].get(row, 0.0), self._sides["RANGES"].get(row))

    def _bound(self, fields: list[str]) -> None:
        draft, (kind, *rest) = self.draft, fields
        if (kind := kind.upper()) not in VALUED_BOUNDS and kind not in PLAIN_BOUNDS:
            raise FormatError(f"{shown(kind)} is not a type of bound")
        # The vector's name may be missing, and a type that needs no value may have one.
        has_value = kind in VALUED_BOUNDS or len(rest) == 3
        has_value |= len(rest) == 2 and rest[1] not in draft.columns and self._is_bare(rest[0])
        if len(rest) - has_value not in (1, 2):
            raise FormatError(
                f"expected a type of bound, a column and a value, not {shown(' '.join(fields))}"
            )
        if has_value and len(rest) == 2 and rest[0] not in draft.columns and rest[1] in draft.columns:
            raise FormatError(f"the bound of {shown(rest[1])} has no value")
        value = limit(rest.pop()) if has_value else 0.0
        column = self._find_column(rest.pop())
        if self._is_wanted("".join(rest)):
            set_bound(draft, kind, column, value)

    def _is_bare(self, first: str) -> bool:
        """Whether a bound's first field is its column, with no vector's name before it."""
        return first in self.draft.columns and not self._vectors.get("BOUNDS")

    def _product(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise FormatError(f"expected two columns and a value, not {shown(' '.join(fields))}")
        i, entries = self._find_column(fields[0]), self.draft.quadratic
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            if (i, j := self._find_column(name)) in entries:
                raise FormatError(f"the product of {shown(fields[0])} and {shown(name)} is given twice")
            entries[i, j] = coefficient(word)
            if self.section != "QMATRIX":  # The others list one triangle.
                entries[j, i] = entries[i, j]

    def _require_symmetry(self) -> None:
        entries, names = self.draft.quadratic, list(self.draft.columns)
        for (i, j), value in entries.items():
            if entries.get((j, i), 0.0) != value:
                raise FormatError(
                    f"the QMATRIX above is not symmetric in {shown(names[i])} and {shown(names[j])}"
                )

    def _is_wanted(self, vector: str) -> bool:
        first = self._vectors.setdefault(self.section, vector)
        if first and not vector:  # The fixed format may have it, and `fixed_fields` then fills the name in.
            raise FormatError(f"the line lacks the name of its vector, which is {shown(first)} above")
        if vector != first and not self._first_vectors:
            raise FormatError(
                f"{self.section} has a second vector, {shown(vector)} after {shown(first)};"
                " set generator.first_vectors=true to read only the first"
            )
        return vector == first

    def _find_row(self, name: str) -> int:
        if name not in self._rows:
            raise FormatError(f"the row {shown(name)} is not in ROWS")
        return self._rows[name]

    def _find_column(self, name: str) -> int:
        if name not in self.draft.columns:
            raise FormatError(f"the column {shown(name)} is not in COLUMNS")
        return self.draft.columns[name]

    def _finish(self) -> None:
        draft = self.draft
        if self._objective and self._rows.get(self._objective) != _OBJECTIVE:
            raise FormatError(f"OBJNAME names {shown(self._objective)}, which is no N row")
        for lower, upper in map(self._row_sides, range(len(self._kinds))):
            draft.row_lower.append(lower)
            draft.row_upper.append(upper)
        if free := [name for name, row in self._rows.items() if row == _FREE]:
            more = f" and {len(free) - 1:,} more" if len(free) > 1 else ""
            draft.left_out.append(f"the N row {shown(free[0])}{more}")
        draft.offset = 0.0 - self._sides["RHS"].get(_OBJECTIVE, 0.0)
        complete_bounds(draft)
