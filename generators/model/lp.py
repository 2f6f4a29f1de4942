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
opens a section only at the start of a line, and a column may bear its name. `lp_dialects` prepares the text.
"""

import difflib
import math
import re
from array import array
from functools import lru_cache

from generators.model import lp_dialects
from generators.model import lp_phrases as phrases
from generators.model.draft import FormatError, ModelDraft, coefficient, unsupported
from generators.readers.numbers import shown
from solvers import Sense

SPACED_NAMES = "names that end only at a space, as Gurobi reads them"
FREE_OF_CBC = "upper bounds kept on free columns, as CBC means them"

_HEADING_OF_CBC = "\\Problem name:"
_CONSTANT_OF_GLPK = re.compile(r"\\\* constant term = (\S+) \*\\")
# Words that somebody may write as a section's heading, whether or not the format has that section.
_HEADINGS = ("binaries", "binary", "bounds", "continuous", "free", "generals", "integers", "semicontinuous")
_FREE = {">": -math.inf, "<": math.inf}


def parse(text: str, dialect: lp_dialects.Dialect | None = None) -> ModelDraft:
    """Read a model. Without `dialect`, the file must show how to read words such as `a-b`."""
    writer, constant = lp_dialects.writer_of(text), _CONSTANT_OF_GLPK.search(text)
    free_means = "no bounds" if dialect else "no lower bound" if text.startswith(_HEADING_OF_CBC) else None
    text = lp_dialects.in_cplex_dialect(text, writer, dialect)
    reader = _LpReader(text.rstrip(), None if dialect == "cplex_lp" else writer, free_means)
    try:
        reader.read()
    except FormatError as fault:
        fault.line = text.count("\n", 0, reader.place()) + 1
        raise
    draft = reader.draft
    if not (writer or dialect):
        lp_dialects.require_no_typo_in_names(text, draft.columns)
    if lp_dialects.has_masked_names(text):
        draft.row_names = list(map(lp_dialects.unmasked, draft.row_names))
        names = list(map(lp_dialects.unmasked, draft.columns))
        if any(name not in draft.columns and not re.fullmatch(phrases.NAME, name) for name in names):
            draft.conventions.append(SPACED_NAMES)
        draft.columns = {name: number for number, name in enumerate(names)}
    if constant:
        draft.left_out.append(f"the objective's constant {constant[1]}, which GLPK wrote as a comment")
    return draft


class _LpReader:
    def __init__(self, text: str, writer: str | None, free_means: str | None) -> None:
        """`free_means` is how to read `x free` after an upper bound on x. None refuses that."""
        self._writer, self._free_means = writer, free_means
        self.draft = ModelDraft()
        self.draft.by_columns, self.draft.columns = False, _Numbering()
        self._text, self._at = text, 0
        self._labels: dict[str, int] = {}
        self._kinds = {"general": self.draft.integer, "binary": set(), "semi": self.draft.semicontinuous}

    def read(self) -> None:
        if (section := self._section()) not in ("min", "max"):
            raise self._expected("Minimize or Maximize, which starts the LP format of CPLEX")
        self.draft.sense = Sense(section)
        self._objective()
        if not (section := self._section()):
            raise self._expected("+, - or Subject To")
        while section != "end":
            self._statement(section)
            if phrases.KEYWORD.match(self._text, self._at):
                section = self._section() or section
        if self.place() < len(self._text):
            raise FormatError("there is text after End; a file holds one model")
        self._finish()

    def place(self) -> int:
        """Where the next phrase starts."""
        found = phrases.SPACE.match(self._text, self._at)
        return found.end() if found else self._at

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _expected(self, what: str) -> FormatError:
        rest = self._text[(place := self.place()) : place + 200].partition("\n")[0]
        if not rest:
            return FormatError("the file ends without End, so it may be cut short")
        return FormatError(f"expected {what}, not {shown(rest)}")

    def _keyword(self) -> re.Match[str] | None:
        found = phrases.KEYWORD.match(self._text, self._at)
        if not found or (self._at and "\n" not in found["space"]):
            return None
        if found[0].strip() not in self.draft.columns:
            return found
        # The word is also a column's name. Only a heading is not indented, but PuLP indents no column either.
        is_alone = found["space"].endswith("\n") and phrases.LINE_END.match(self._text, found.end())
        return found if is_alone and self._writer != "PuLP" else None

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
        elif found := self._take(phrases.COLUMNS):
            self._require_no_typo_in_list(found)
            self._kinds[section].update(map(self.draft.columns.__getitem__, found[0].split()))
        else:
            raise self._expected("a column")

    def _require_no_typo_in_list(self, found: re.Match[str]) -> None:
        """A list may name a column that no sum has. Refuse one that is a misspelt heading or has commas."""
        columns = self.draft.columns
        for name in () if self._writer else (name for name in found[0].split() if name not in columns):
            if "," in name and all(part in columns for part in name.split(",") if part):
                fault = "separate the columns by spaces"
            elif name.isalpha() and difflib.get_close_matches(name.lower(), _HEADINGS, 1, 0.8):
                fault = "the sections are Bounds, General, Binary and Semi-continuous"
            else:
                continue
            self._at = found.start() + found[0].index(name)
            raise FormatError(f"{shown(name)} is neither a section nor a column of the model; {fault}")

    def _terms(self, places: "array[int]", values: "array[float]") -> float:
        """Append the terms of a sum, and return its constant."""
        text, columns, constant, pattern = self._text, self.draft.columns, 0.0, phrases.FIRST_TERM
        while True:
            if run := phrases.PLAIN_TERMS.match(text, self._at):
                self._at = run.end()
                numbers, names = phrases.plain_terms(run[0])
                places.fromlist([columns[name] for name in names])
                values.fromlist(list(map(float, numbers)))
            elif (term := pattern.match(text, self._at)) and (term[2] or term[3]):
                value = (coefficient(term[2]) if term[2] else 1.0) * (-1 if term[1] == "-" else 1)
                self._at = term.end()
                if name := term[3] or self._name_on_next_line():
                    places.append(columns[name])
                    values.append(value)
                else:
                    constant += value
            else:
                return constant
            pattern = phrases.TERM

    def _name_on_next_line(self) -> str | None:
        is_new_phrase = self._keyword() or phrases.LABEL.match(self._text, self._at)
        return None if is_new_phrase or not (found := self._take(phrases.COLUMN)) else found[1]

    def _objective(self) -> None:
        if self._text[self._at : self._at + 40].lstrip().lower().startswith("multi-objectives"):
            raise unsupported("several objectives")
        self._take(phrases.LABEL)
        places, values, draft = array("q"), array("d"), self.draft
        start = self._at
        if not self._keyword():
            draft.offset += self._terms(places, values)
        while opening := phrases.OPENING.match(self._text, self._at):
            if not opening[1] and self._at > start:
                raise self._expected("+ or - between two terms")
            self._at = opening.end()
            self._products(-1.0 if opening[1] == "-" else 1.0)
            if phrases.TERM.match(self._text, self._at):
                draft.offset += self._terms(places, values)
        for column, value in zip(places, values, strict=True):
            draft.cost[column] = draft.cost.get(column, 0.0) + value

    def _products(self, factor: float) -> None:
        columns, products = self.draft.columns, list[tuple[int, int, float]]()
        while not (closing := self._take(phrases.CLOSING)):
            found = phrases.PRODUCT.match(self._text, self._at)
            if not found or (products and not found[1]):
                raise self._expected("a term such as + 2 x * y or + x^2, or ] / 2")
            value = coefficient(found[1] + (found[2] or "1"))
            products.append((columns[found[3]], columns[found[4] or found[3]], value))
            self._at = found.end()
        entries = self.draft.quadratic
        for i, j, value in products:
            for pair in ((i, j), (j, i)):
                entries[pair] = entries.get(pair, 0.0) + factor * value / (2 if closing[1] else 1)

    def _row(self) -> None:
        draft, sides = self.draft, dict[str, float]()
        if label := self._take(phrases.LABEL):
            if label[1] in self._labels:
                raise FormatError(f"the row {shown(label[1])} is declared twice")
            self._labels[label[1]] = len(draft.starts)
        if left := self._take(phrases.LEFT_SIDE):
            sides = phrases.comparison(left[2], left[1], turned=True)
        draft.starts.append(len(draft.values))
        constant = self._terms(draft.places, draft.values)
        if right := phrases.RIGHT_SIDE.match(self._text, self._at):
            sides, self._at = _together(sides, phrases.comparison(right[1], right[2])), right.end()
        if not sides or not (
            phrases.LINE_END.match(self._text, self._at) or phrases.LABEL.match(self._text, self._at)
        ):
            raise self._row_fault(bool(right))
        if not right and not self._starts_phrase():
            raise self._expected("+ or - between two terms, or the name of a new row")
        if constant and self._writer:
            raise FormatError(
                f"{self._writer} writes no constant among a row's terms, so a column's name may be a number;"
                " rename it, or set generator.format=cplex_lp"
            )
        draft.row_lower.append(sides.get(">", -math.inf) - constant)
        draft.row_upper.append(sides.get("<", math.inf) - constant)

    def _starts_phrase(self) -> bool:
        """Whether what comes next is clearly a new row or section, and not more of the last row's sum."""
        starts = (phrases.LABEL, phrases.LEFT_SIDE)
        return bool(self._keyword()) or any(start.match(self._text, self._at) for start in starts)

    def _row_fault(self, has_side: bool) -> FormatError:
        rest = self._text[(place := self.place()) : place + 200].partition("\n")[0]
        if "->" in rest:
            return unsupported("indicator constraints (->)")
        if phrases.OPENING.match(rest) or rest.startswith(("^", "*")):
            return unsupported("quadratic rows")
        if "::" in rest:
            return unsupported("special ordered sets (SOS)")
        return self._expected("the row's end" if has_side else "+, - or a comparison with a number")

    def _bound(self) -> None:
        found = phrases.BOUND.match(self._text, self._at)
        if not found or not (sides := _bound_sides(*found.group(1, 2, 4, 5, 6))):
            raise self._expected("a column that is compared with a number, or free")
        draft = self.draft
        column = draft.columns[found[3]]
        if found[6] and draft.upper.get(column, math.inf) < math.inf and self._free_means != "no bounds":
            if not self._free_means:
                raise FormatError(
                    f"{shown(found[3])} has an upper bound and is then called free; CBC keeps that bound, and"
                    " other programs drop it; write the bounds on one line, or set generator.format=cplex_lp"
                )
            sides = {">": -math.inf}
            if FREE_OF_CBC not in draft.conventions:
                draft.conventions.append(FREE_OF_CBC)
        if ">" in sides:
            draft.lower[column] = sides[">"]
        if "<" in sides:
            draft.upper[column] = sides["<"]
        self._at = found.end()

    def _finish(self) -> None:
        draft = self.draft
        draft.integer |= self._kinds["binary"]
        for column in self._kinds["binary"]:
            draft.lower[column] = max(draft.lower.get(column, 0.0), 0.0)
            draft.upper[column] = min(draft.upper.get(column, 1.0), 1.0)
        labels = {row: label for label, row in self._labels.items()}
        for row in range(len(draft.starts)):
            name = labels.get(row) or f"R{row + 1}"
            draft.row_names.append(name if self._labels.get(name, row) == row else f"{name} (unnamed)")


@lru_cache(256)
def _bound_sides(left: str, left_relation: str, relation: str, right: str, free: str) -> dict[str, float]:
    sides = phrases.comparison(left_relation, left, turned=True) if left else {}
    return _together(sides, _FREE if free else phrases.comparison(relation, right) if relation else {})


def _together(left: dict[str, float], right: dict[str, float]) -> dict[str, float]:
    if not left:
        return right
    if not left.keys().isdisjoint(right):
        raise FormatError("the two comparisons must point the same way")
    return left | right


class _Numbering(dict[str, int]):
    """Numbers the columns as they first appear."""

    def __missing__(self, name: str) -> int:
        self[name] = number = len(self)
        return number
