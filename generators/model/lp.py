"""Read the LP format of CPLEX, which Gurobi, HiGHS, SCIP, GLPK and the modelling languages also write.

    Maximize
     profit: 3 x + 2 y - [ x^2 + 2 x * y + 4 y^2 ] / 2 + 7
    Subject To
     wood: x + y <= 4
    Bounds
     -1 <= y <= 3
    General
     x
    End

The reader moves through the text with one pattern for each kind of phrase. No word is reserved: a keyword
opens a section only at the start of a line, and a column may bear its name.
"""

import math
import re
from collections.abc import MutableSequence

from generators.model.draft import Draft, Fault, coefficient, limit, require_sides, unsupported
from generators.readers.numbers import shown
from solvers import Sense

_SECTIONS = {
    "min": r"min(?:imi[sz]e|imum)?",
    "max": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "general": r"gen(?:erals?)?|int(?:egers?)?",
    "binary": r"bin(?:ary|aries)?",
    "semi": r"semi(?:s|-continuous)?",
    "sos": r"sos[12]?",
    "other": r"lazy\s+constraints|user\s+cuts|general\s+constraints|gen(?:eral)?\s*constrs|pwlobj|scenario",
    "end": r"end",
}
_KEYWORDS = "|".join(f"(?P<{name}>{words})" for name, words in reversed(_SECTIONS.items()))
_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?+"
_NAME = r"(?![0-9.,/\[])(?:[^\s+\-*^<>=:\[\]]++|\[[^\s\[\]]*+\])++"
_LIMIT = rf"(?:[+-]\s*+)?+(?:{_NUMBER}|(?i:inf(?:inity)?)\b)"
_RELATION = r"<=?|>=?|=[<>=]?"

_COMMENT = re.compile(r"\\\*(?:[^\\]|\\(?!\*))*?\*\\|\\.*")
_KEYWORD = re.compile(rf"(?P<space>\s*+)(?:{_KEYWORDS})(?=\s|\Z)(?![ \t]*+[:<>=])", re.IGNORECASE)
_LABEL = re.compile(r"\s*+([^\s:<>=]++)[ \t]*+:(?!:)")
_FIRST_TERM = re.compile(rf"\s*+([+-]?+)\s*+({_NUMBER})?+(?:[ \t]*+(?:\*[ \t]*+)?({_NAME}))?")
_TERM = re.compile(rf"\s*+([+-])\s*+(?:\+\s*+)?(-?{_NUMBER})?+(?:[ \t]*+(?:\*[ \t]*+)?({_NAME}))?")
_COLUMN = re.compile(rf"\s*+({_NAME})")
_PRODUCT = re.compile(rf"\s*+([+-]?+)\s*+({_NUMBER})?+\s*+({_NAME})\s*+(?:\^\s*+2(?![0-9.])|\*\s*+({_NAME}))")
_OPENING = re.compile(r"\s*+([+-]?+)\s*+\[")
_CLOSING = re.compile(r"\s*+\](\s*+/\s*+2(?:\.0*)?(?![0-9.]))?")
_LEFT = re.compile(rf"\s*+({_LIMIT})\s*+({_RELATION})")
_RIGHT = re.compile(rf"\s*+({_RELATION})\s*+({_LIMIT})(?=\s|\Z)")
_FREE = re.compile(r"[ \t]++free(?=\s|\Z)", re.IGNORECASE)
_LINE_END = re.compile(r"[ \t]*+(?:\n|\Z)")
_SPACE = re.compile(r"\s*+")
_TURNED = str.maketrans("<>", "><")


def parse(text: str) -> Draft:
    if "\\" in text:
        text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    reader = _Reader(text.rstrip())
    try:
        reader.read()
    except Fault as fault:
        fault.line = text.count("\n", 0, reader.place()) + 1
        raise
    return reader.draft


class _Reader:
    def __init__(self, text: str) -> None:
        self.draft = Draft()
        self.draft.by_columns = False
        self._text, self._at = text, 0
        self._labels: dict[str, int] = {}
        self._binary: set[int] = set()

    def read(self) -> None:
        if (section := self._section()) not in ("min", "max"):
            raise self._expected("Minimize or Maximize, which starts the LP format of CPLEX")
        self.draft.sense = Sense(section)
        self._objective()
        if not (section := self._section()):
            raise self._expected("+, - or Subject To")
        while section != "end":
            self._statement(section)
            section = self._section() or section
        if self.place() < len(self._text):
            raise Fault("there is text after End; a file holds one model")
        self._finish()

    def place(self) -> int:
        """Where the next phrase starts."""
        found = _SPACE.match(self._text, self._at)
        return found.end() if found else self._at

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _expected(self, what: str) -> Fault:
        rest = self._text[(place := self.place()) : place + 200].partition("\n")[0]
        if not rest:
            return Fault("the file ends without End, so it may be cut short")
        return Fault(f"expected {what}, not {shown(rest)}")

    def _keyword(self) -> re.Match[str] | None:
        found = _KEYWORD.match(self._text, self._at)
        if not found or (self._at and "\n" not in found["space"]):
            return None
        is_alone = found["space"].endswith("\n") and _LINE_END.match(self._text, found.end())
        return found if is_alone or found[0].strip() not in self.draft.columns else None

    def _section(self) -> str | None:
        """Pass the keywords that come next, and return the last: a section may be empty."""
        section = None
        while section not in ("min", "max", "end") and (found := self._keyword()):
            section, self._at = found.lastgroup, found.end()
            if section == "other":
                self._at = found.end("space")
                raise unsupported(f"sections of {' '.join(found[0].split())}")
        return section

    def _statement(self, section: str) -> None:
        if section == "rows":
            self._row()
        elif section == "bounds":
            self._bound()
        elif section == "sos":
            raise unsupported("special ordered sets (SOS)")
        elif section in ("min", "max"):
            raise unsupported("several objectives")
        else:
            kinds = {"general": self.draft.integer, "binary": self._binary, "semi": self.draft.semicontinuous}
            kinds[section].add(self._column(self._name()))

    def _name(self) -> str:
        if not (found := self._take(_COLUMN)):
            raise self._expected("a column")
        return found[1]

    def _column(self, name: str) -> int:
        return self.draft.columns.setdefault(name, len(self.draft.columns))

    def _terms(self, places: MutableSequence[int], values: MutableSequence[float]) -> float:
        """Append the terms of a sum, and return its constant."""
        text, columns, constant = self._text, self.draft.columns, 0.0
        found = _FIRST_TERM.match(text, self._at)
        while found:
            sign, number, name = found.groups()
            if not (number or name):
                break
            value = coefficient(number) if number else 1.0
            self._at = found.end()
            if name is None and not self._keyword() and not _LABEL.match(text, self._at):
                name = (wrapped := self._take(_COLUMN)) and wrapped[1]  # It may stand on the next line.
            if name:
                places.append(columns.setdefault(name, len(columns)))
                values.append(-value if sign == "-" else value)
            else:
                constant += -value if sign == "-" else value
            found = _TERM.match(text, self._at)
        return constant

    def _objective(self) -> None:
        if self._text[self._at : self._at + 40].lstrip().lower().startswith("multi-objectives"):
            raise unsupported("several objectives")
        self._take(_LABEL)
        places, values, draft = list[int](), list[float](), self.draft
        if not self._keyword():
            draft.offset += self._terms(places, values)
        while opening := self._take(_OPENING):
            self._products(-1.0 if opening[1] == "-" else 1.0)
            if _TERM.match(self._text, self._at):
                draft.offset += self._terms(places, values)
        for column, value in zip(places, values, strict=True):
            draft.cost[column] = draft.cost.get(column, 0.0) + value

    def _products(self, factor: float) -> None:
        products: list[tuple[int, int, float]] = []
        while not (closing := self._take(_CLOSING)):
            found = _PRODUCT.match(self._text, self._at)
            if not found or (products and not found[1]):
                raise self._expected("a term such as + 2 x * y or + x^2, or ] / 2")
            value = coefficient(found[1] + (found[2] or "1"))
            products.append((self._column(found[3]), self._column(found[4] or found[3]), value))
            self._at = found.end()
        entries = self.draft.quadratic
        for i, j, value in products:
            for pair in ((i, j), (j, i)):
                entries[pair] = entries.get(pair, 0.0) + factor * value / (2 if closing[1] else 1)

    def _row(self) -> None:
        draft, sides = self.draft, dict[str, float]()
        if label := self._take(_LABEL):
            if label[1] in self._labels:
                raise Fault(f"the row {shown(label[1])} is declared twice")
            self._labels[label[1]] = len(draft.starts)
        # "0 >= -1" is a row without columns, which some programs write.
        left = _LEFT.match(self._text, self._at)
        if left and not _RIGHT.match(self._text, left.start(2)):
            self._limit(sides, left[2].translate(_TURNED), left[1], left)
        elif left and (term := _FIRST_TERM.match(self._text, left.end())) and term[3]:
            self._limit(sides, left[2].translate(_TURNED), left[1], left)
        draft.starts.append(len(draft.values))
        constant = self._terms(draft.places, draft.values)
        if right := _RIGHT.match(self._text, self._at):
            self._limit(sides, right[1], right[2], right)
        if not sides or not (_LINE_END.match(self._text, self._at) or _LABEL.match(self._text, self._at)):
            raise self._row_fault(bool(right))
        draft.row_lower.append(sides.get(">", -math.inf) - constant)
        draft.row_upper.append(sides.get("<", math.inf) - constant)

    def _row_fault(self, has_side: bool) -> Fault:
        rest = self._text[(place := self.place()) : place + 200].partition("\n")[0]
        if "->" in rest:
            return unsupported("indicator constraints (->)")
        if _OPENING.match(rest) or rest.startswith(("^", "*")):
            return unsupported("quadratic rows")
        if "::" in rest:
            return unsupported("special ordered sets (SOS)")
        return self._expected("the row's end" if has_side else "+, - or a comparison with a number")

    def _limit(self, sides: dict[str, float], relation: str, word: str, phrase: re.Match[str]) -> None:
        """Take a comparison, read with the row or the column on its left."""
        for direction in relation.strip("=") or "<>":
            if direction in sides:
                raise Fault("the two comparisons must point the same way")
            sides[direction] = limit("".join(word.split()))
        require_sides(sides.get(">", 0.0), sides.get("<", 0.0), "a row or a column")
        self._at = phrase.end()

    def _bound(self) -> None:
        sides: dict[str, float] = {}
        if left := _LEFT.match(self._text, self._at):
            self._limit(sides, left[2].translate(_TURNED), left[1], left)
        column = self._column(self._name())
        if right := _RIGHT.match(self._text, self._at):
            self._limit(sides, right[1], right[2], right)
        elif not sides and self._take(_FREE):
            sides = {">": -math.inf, "<": math.inf}
        if not sides:
            raise self._expected("a comparison with a number, or free")
        for direction, value in sides.items():
            (self.draft.lower if direction == ">" else self.draft.upper)[column] = value

    def _finish(self) -> None:
        draft = self.draft
        draft.integer |= self._binary
        for column in self._binary:
            draft.lower[column] = max(draft.lower.get(column, 0.0), 0.0)
            draft.upper[column] = min(draft.upper.get(column, 1.0), 1.0)
        labels = {row: label for label, row in self._labels.items()}
        for row in range(len(draft.starts)):
            name = labels.get(row) or f"R{row + 1}"
            draft.row_names.append(name if self._labels.get(name, row) == row else f"{name} (unnamed)")
