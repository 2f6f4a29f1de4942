"""The MPS and LP readers: by hand, against other programs' writers, and fuzzed."""

import gzip
import random
import re

import highspy
import numpy as np
import pytest

from generators.model.file import read
from generators.model.random import packing
from solvers import InputError
from solvers.hosting import collect_notes, to_json
from solvers.model import write_mps
from tests.solvers.model.models import adapter, changed, mixed

INF = np.inf
MPS = """\
* A comment
NAME demo
OBJSENSE
    MAX
ROWS
 N gain
 L wood
 G iron
 E mix
 N spare
COLUMNS
    m1 'MARKER' 'INTORG'
    x gain 3 wood 1
    x iron 2.5e0 spare 9
    m2 'MARKER' 'INTEND'
    y gain -2 mix 1
    y wood 1D0
RHS
    rhs wood 4 gain -7
    rhs iron 1 mix 2
RANGES
    rng mix -3
BOUNDS
 UP bnd x 8
 MI bnd y
QUADOBJ
    x x -1
    x y -0.5
    y y -4
ENDATA
"""
LP = """\
\\ A comment
Maximize
 gain: 3 x - 2 y - [ x^2 + x * y + 4 y ^2 ] / 2 + 7
Subject To
 wood: x + y <= 4
 iron: 2.5e0x >= 1
 mix: -1 <= y <= 2
Bounds
 x <= 8
 y free
General
 x
End
"""
FIELDS = ("cost", "row_lower", "row_upper", "lower", "upper", "integer", "semicontinuous", "offset", "sense")


@pytest.fixture
def load(tmp_path):
    def loaded(content, **settings):
        path = tmp_path / "model"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path=str(path), **settings)

    return loaded


def numbers(problem):
    found = {name: np.asarray(getattr(problem, name)).tolist() for name in FIELDS}
    return found | {name: getattr(problem, name).toarray().tolist() for name in ("matrix", "quadratic")}


def edit(text, old, new):
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
def test_a_model_with_everything(load, text):
    problem = load(text)
    assert numbers(problem) == {
        "sense": "max",
        "cost": [3, -2],
        "offset": 7,
        "quadratic": [[-1, -0.5], [-0.5, -4]],
        "matrix": [[1, 1], [2.5, 0], [0, 1]],
        "row_lower": [-INF, 1, -1],
        "row_upper": [4, INF, 2],
        "lower": [0, -INF],
        "upper": [8, INF],
        "integer": [True, False],
        "semicontinuous": [False, False],
    }
    assert (problem.row_names, problem.column_names) == (("wood", "iron", "mix"), ("x", "y"))


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.replace("A comment", "Größe").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "unindented": lambda text: re.sub("(?m)^ +", "", text),
    "indented": lambda text: re.sub("(?m)^", "  ", text),
    "other case": lambda text: re.sub(r"(?m)^[A-Z][A-Za-z]+", lambda found: found[0].swapcase(), text),
}


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
@pytest.mark.parametrize("variant", SAVED)
def test_the_usual_variants_of_saved_files(load, text, variant):
    assert to_json(load(SAVED[variant](text))) == to_json(load(text))


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (MPS, "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        (MPS, "* A comment\nNAME demo\nOBJSENSE\n    MAX", "*SENSE:Maximize\nNAME"),
        (MPS, "ROWS\n N gain", "OBJNAME\n gain\nROWS\n N first\n N gain"),
        (MPS, " rhs ", " "),
        (MPS, " bnd ", " "),
        (MPS, " MI bnd y", " MI bnd y 0"),
        (MPS, "y wood 1D0", "y wood 1 $ a remark"),
        (MPS, "QUADOBJ", "QMATRIX\n    y x -0.5"),
        (MPS, "QUADOBJ", "QSECTION gain"),
        (MPS, "ENDATA", "ENDATA\nIMPORTANCES\nx 2"),
        (LP, "Maximize\n gain:", "max"),
        (LP, "Subject To", "s.t."),
        (LP, "\\ A comment", "\\* A\n comment *\\"),
        (LP, "x + y <= 4", "2 x\n + 1\n y - x + 1\n =< +5 \\ the same"),
        (LP, "x + y <= 4", "4 >= x+y"),
        (LP, "x + y <= 4\n", "1 * x + -1 y + 2 y < 4"),
        (LP, "- [ x^2 + x * y + 4 y ^2 ] / 2", "+ [ -0.5 x*x - 0.5 y*x - 2 y^2 ]"),
        (LP, "y free", "-Infinity <= y <= +1e30"),
        (LP, "x <= 8", "8 >= x"),
        (LP, "General", "Binaries\nsemi-continuous\nSOS\nGenerals"),
    ],
)
def test_other_spellings(load, text, old, new):
    assert numbers(load(edit(text, old, new))) == numbers(load(text))


@pytest.mark.parametrize("name", ["gen", "bin", "st", "end", "max", "free", "e1", "x[1,2]", "x(a_b)", "żółć"])
def test_no_name_of_the_lp_format_is_reserved(load, name):
    problem = load(re.sub(r"(?<![a-z])x\b", f" {name}", LP))
    assert numbers(problem) == numbers(load(LP)) and problem.column_names[0] == name


def test_the_fixed_format_has_spaces_in_names_and_blank_ones(load):
    text = """\
NAME          TWO WORDS
ROWS
 N  COST
 G  ROW 1
COLUMNS
    COL 1     COST               1.5   ROW 1               2.           00000010
    MARKER                 'MARKER'                 'INTORG'
    COL 2     ROW 1              -1.
RHS
              ROW 1               4.
BOUNDS
 UP BND 1     COL 2               7.
ENDATA
"""
    problem = load(text)
    assert (problem.row_names, problem.column_names) == (("ROW 1",), ("COL 1", "COL 2"))
    found = numbers(problem)
    assert [found[key] for key in ("matrix", "row_lower", "upper")] == [[[2, -1]], [4], [INF, 7]]
    assert found["integer"] == [False, True]
    with pytest.raises(InputError, match=r"line 10: the row 'ROW 2'"):
        load(edit(text, "ROW 1               4", "ROW 2               4"))
    with pytest.raises(InputError, match="line 4"):
        load(text, format="free")


@pytest.mark.parametrize("settings", [{}, {"format": "fixed"}, {"first_vectors": True}])
@pytest.mark.parametrize("blank", ["A ", "R ", "BD", "A |B |R |BD"])
def test_a_blank_name_of_the_fixed_format_repeats_the_one_above(load, settings, blank):
    text = """\
NAME          SMALL
ROWS
 N  COST
 G  NEED
 G  MIX
COLUMNS
    A         COST               2.0   NEED               1.0
    A         MIX                1.0   $ a remark
              'MARKER'                 'INTORG'
    B         COST               1.0
    B         NEED               1.0   MIX               -1.0
RHS
    R         NEED               4.0
    R         MIX                2.0
BOUNDS
 UP BD        A                  8.0
 UP BD        B                  9.0
ENDATA
"""
    blanked = re.sub(rf"(?m)^(.{{4}}({blank}).*\n.{{4}})\2", r"\1  ", text)
    found = numbers(load(blanked, **settings))
    assert blanked != text and found == numbers(load(text))
    assert [found[key] for key in ("matrix", "row_lower", "upper")] == [[[1, 1], [1, -1]], [4, 2], [8, 9]]


def test_names_may_be_numbers(load):
    problem = load("ROWS\n N 0\n L 1\n L 2\nCOLUMNS\n 1 2 3\n 2 1 1\nRHS\n 1 2 5\nBOUNDS\n FR 1 2\nENDATA")
    found = numbers(problem)
    assert [found[key] for key in ("matrix", "row_upper", "lower")] == [[[0, 1], [3, 0]], [0, 5], [0, -INF]]


@pytest.mark.parametrize(
    ("bounds", "marked", "expected"),
    [
        ([], False, (0, INF, False, False)),
        ([], True, (0, 1, True, False)),
        (["LO 2"], True, (2, INF, True, False)),
        (["PL"], True, (0, INF, True, False)),
        (["UP -2"], False, (-INF, -2, False, False)),
        (["UP -2", "LO 0"], False, (0, -2, False, False)),
        (["UP 1e30", "LO -Inf"], False, (-INF, INF, False, False)),
        (["FX 3"], False, (3, 3, False, False)),
        (["FR"], False, (-INF, INF, False, False)),
        (["UP 3", "MI"], False, (-INF, 3, False, False)),
        (["BV"], False, (0, 1, True, False)),
        (["LI -2", "UI 5"], False, (-2, 5, True, False)),
        (["LO 2", "SC 5"], False, (2, 5, False, True)),
        (["LO 2", "SI 5"], False, (2, 5, True, True)),
    ],
)
def test_every_type_of_bound(load, bounds, marked, expected):
    lines = "".join(f" {bound[:2]} b x{bound[2:]}\n" for bound in bounds)
    marker = " m 'MARKER' 'INTORG'\n" if marked else ""
    found = numbers(load(f"ROWS\n N c\nCOLUMNS\n{marker} x c 1\nBOUNDS\n{lines}ENDATA\n"))
    assert tuple(found[key][0] for key in ("lower", "upper", "integer", "semicontinuous")) == expected


@pytest.mark.parametrize(
    ("kind", "span", "sides"),
    [
        ("G", -2, (5, 7)),
        ("L", 2, (3, 5)),
        ("L", -2, (3, 5)),
        ("E", 2, (5, 7)),
        ("E", -2, (3, 5)),
        ("G", 0, (5, 5)),
    ],
)
def test_ranges(load, kind, span, sides):
    problem = load(f"ROWS\n {kind} r\nCOLUMNS\n x r 1\nRANGES\n r {span}\nRHS\n r 5\nENDATA\n")
    assert (problem.row_lower[0], problem.row_upper[0]) == sides


def test_a_second_vector_needs_a_setting_and_conventions_are_told(load):
    text = edit(edit(MPS, "RANGES", "    other wood 9\nRANGES"), " UP bnd x 8\n", "")
    with pytest.raises(InputError, match=r"line 21: .*generator\.first_vectors"):
        load(text)
    with collect_notes() as notes:
        assert load(text, first_vectors=True).row_upper[0] == 4
    assert "taken as binary" in notes.read_as[0] and notes.left_out == ["the N row 'spare'"]


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "reason"),
    [
        (MPS, "y wood", "y would", 17, "the row 'would' is not in ROWS"),
        (MPS, "rhs iron", "rhs irons", 20, "the row 'irons' is not in ROWS"),
        (MPS, "bnd y", "bnd z", 25, "the column 'z' is not in COLUMNS"),
        *[(MPS, "1D0", word, 17, "is not a number") for word in ("1,5", "nan", "1_0", "1.2.3", "one")],
        (MPS, "1D0", "1e400", 17, "infinite"),
        (MPS, "y wood 1D0", "y mix 1", 17, "a second value"),
        (MPS, "y wood 1D0", "x mix 1", 17, "must stand together"),
        (MPS, "y wood 1D0", "y wood", 17, "expected a column"),
        (MPS, " E mix", " E wood", 9, "declared twice"),
        (MPS, "iron 1 mix", "iron 1e30 mix", 20, "infinity"),
        (MPS, "bnd x 8", "bnd x", 24, "has no value"),
        (MPS, " UP ", " XX ", 24, "not a type of bound"),
        (MPS, "y y -4", "y x -0.5", 29, "given twice"),
        (MPS, "QUADOBJ", "QMATRIX", 30, "not symmetric"),
        (MPS, "    MAX", "    UP", 4, "MIN or MAX"),
        (MPS, "RANGES", "RANGE", 21, "not a section"),
        (MPS, "ENDATA\n", "", 29, "cut short"),
        (MPS, "ENDATA", "ENDATA\nNAME more", 31, "after ENDATA"),
        (MPS, "QUADOBJ", "SOS", 26, "special ordered sets"),
        (MPS, "'INTORG'", "'SOSORG'", 12, "special ordered sets"),
        (MPS, "m1 'MARKER' 'INTORG'", "S1 m1 'MARKER' 'SOSORG'", 12, "special ordered sets"),
        (MPS, "QUADOBJ", "INDICATORS", 26, "indicator constraints"),
        (MPS, "QUADOBJ", "QCMATRIX wood", 26, "quadratic rows"),
        (MPS, "QUADOBJ", "QSECTION wood", 26, "quadratic rows"),
        (LP, "<= 4", "<= 4,5", 5, "expected"),
        (LP, "<= 4", "<= four", 5, "expected"),
        (LP, "<= 4", "<= 4 + y", 5, "the row's end"),
        (LP, "x + y <= 4", "x y <= 4", 5, "expected"),
        (LP, "x + y <= 4", "x + <= 4", 5, "expected"),
        (LP, "2.5e0x", "2.5.1 x", 6, "expected"),
        (LP, "2.5e0x", "1e99 x", 6, "infinite"),
        (LP, "iron:", "wood:", 6, "declared twice"),
        (LP, "y <= 2", "y >= 2", 7, "the same way"),
        (LP, "y free", "y", 10, "expected"),
        (LP, "End\n", "", 12, "cut short"),
        (LP, "End", "End\nmore", 14, "after End"),
        (LP, "Maximize\n gain:", "max:", 2, "CPLEX"),
        (LP, "x + y <= 4", "x = 1 -> y <= 4", 5, "indicator constraints"),
        (LP, "x + y <= 4", "x + [ y^2 ] <= 4", 5, "quadratic rows"),
        (LP, "End", "SOS\n s1: S1:: x:1 y:2\nEnd", 14, "special ordered sets"),
        (LP, "Bounds", "Lazy Constraints", 8, "Lazy Constraints"),
    ],
    ids=lambda value: {MPS: "mps", LP: "lp"}.get(value),
)
def test_a_fault_is_one_line_with_its_number(load, text, old, new, line, reason):
    with pytest.raises(InputError, match=rf"^\S*model, line {line}: [^\n]*{re.escape(reason)}[^\n]*\Z"):
        load(edit(text, old, new))


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
def test_a_file_cut_anywhere_is_refused(load, text):
    for end in range(1, len(text.rstrip())):
        with pytest.raises(InputError, match=r"line \d+: "):
            load(text[:end])


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
def test_fuzzed_files_give_a_model_or_one_line(load, text):
    rng, outcomes = random.Random(0), set()
    pieces = re.findall(r"\s+|\w+|.", text)
    extras = ["\n", " ", "inf", "-", "1e308", "9e19", "$", "[", "]", ":", "=", "*", "\\", "٣", "'MARKER'"]
    for _ in range(800):
        mutated = pieces.copy()
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(mutated))
            mutated[at : at + rng.randint(0, 2)] = rng.choices(pieces + extras * 5, k=rng.randint(0, 2))
        try:
            outcomes.add(load("".join(mutated)).family)
        except InputError as fault:
            assert re.fullmatch(r"\S*model(, line \d+)?: .*", str(fault))
            outcomes.add("refused")
    assert outcomes == {"model", "refused"}


@pytest.mark.parametrize("kind", ["lp", "ip", "qp"])
def test_what_we_write_comes_back(tmp_path, kind):
    for seed in range(10):
        problem = changed(mixed(seed, kind), offset=0, sense="min", semicontinuous=np.arange(6) == seed)
        write_mps(problem, path := tmp_path / "model.mps")
        assert numbers(read(path=str(path))) == numbers(problem)


def rewritten(writer, source, target):
    """Another program reads our file, and writes it in its own style."""
    adapter(writer)
    if writer == "highs":
        model = highspy.Highs()
        model.readModel(source)
        model.writeModel(target)
    elif writer == "scip":
        model = pytest.importorskip("pyscipopt").Model()
        model.readProblem(source)
        model.writeProblem(target)
    else:
        pytest.importorskip("gurobipy").read(source).write(target)
    return read(path=target)


@pytest.mark.parametrize("writer", ["highs", "scip", "gurobi"])
@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_other_programs_files_keep_the_optimum(tmp_path, writer, ending):
    solve = adapter("highs").solve
    for seed in range(9):
        problem = mixed(seed, ["lp", "ip", "lp" if writer == "scip" else "qp"][seed % 3])
        write_mps(problem, source := str(tmp_path / "source.mps"))
        found = solve(rewritten(writer, source, str(tmp_path / f"model.{ending}"))).objective
        assert problem.sign * found + problem.offset == pytest.approx(solve(problem).objective, abs=1e-6)


@pytest.mark.parametrize("kind", ["lp", "mip", "qp"])
def test_random_models_follow_their_seed_and_sizes(kind):
    problem = packing(m=7, n=9, kind=kind, per_column=3, seed=1)
    assert (problem.m, problem.n, problem.matrix.nnz) == (7, 9, 27) and problem.is_convex
    assert (problem.is_mip, problem.quadratic.nnz > 0) == (kind == "mip", kind == "qp")
    others = [to_json(packing(m=7, n=9, kind=kind, per_column=3, seed=seed)) for seed in (1, 2)]
    assert to_json(problem) == others[0] != others[1]
    assert packing(m=1, n=1, kind=kind).matrix.nnz == 1
