"""Rules of style that the linter does not check."""

import ast
import re
from collections import defaultdict

import pytest

from tests.sources import nodes_of, syntax_nodes

# `messages` prints on behalf of the command line, and for a program that has not set up `logging`.
MAY_PRINT = ("pipeline.cli.", "pipeline.messages")
# Each family that has one of these means the same by it.
SAME_MEANING = {"Relaxation", "Search"}

SEQUENCES = (ast.JoinedStr, ast.List, ast.ListComp, ast.Tuple)
TEXT_FUNCTIONS = {"str", "repr", "list", "tuple", "sorted", "join", "format"}
BOOLEAN_NAME = re.compile(r"bool|any|all|isinstance|startswith|endswith|_?(is|has|may|can|uses|takes)_.*")
# These multiply arrays by masks. Elsewhere every factor that is a boolean counts, whatever it multiplies.
NUMERICAL = ("solvers.", "generators.", "pipeline.statistics.")


def last_name(node):
    """`c`, for each of `c`, `a.c` and `a.c(b)`."""
    node = node.func if isinstance(node, ast.Call) else node
    return getattr(node, "id", None) or getattr(node, "attr", "")


def is_sequence(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, SEQUENCES) or (isinstance(node, ast.Call) and last_name(node) in TEXT_FUNCTIONS)


def is_boolean(node, known=()):
    if isinstance(node, ast.BoolOp):
        return any(is_boolean(value, known) for value in node.values)
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    name = last_name(node)
    return isinstance(node, ast.Compare) or name in known or bool(BOOLEAN_NAME.fullmatch(name))


def boolean_names(nodes):
    """The variables, fields and functions that are annotated as `bool` or are given a boolean."""
    for node in nodes:
        if isinstance(node, ast.arg) and last_name(node.annotation) == "bool":
            yield node.arg
        elif isinstance(node, ast.AnnAssign) and last_name(node.annotation) == "bool":
            yield last_name(node.target)
        elif isinstance(node, ast.FunctionDef) and last_name(node.returns) == "bool":
            yield node.name
        elif isinstance(node, ast.Assign) and is_boolean(node.value):
            yield from filter(None, map(last_name, node.targets))


def repetitions_by_a_boolean(nodes, is_numerical=True):
    """The lines that multiply a text or a list by a boolean, as far as one module's syntax tells."""
    known = set(boolean_names(nodes))
    return [
        node.lineno
        for node in nodes
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        for sequence, factor in ((node.left, node.right), (node.right, node.left))
        if (is_sequence(sequence) or not is_numerical) and is_boolean(factor, known)
    ]


def prints(nodes):
    """The lines that call `print` or write to a standard stream."""
    return [
        node.lineno
        for node in nodes
        if isinstance(node, ast.Call) and last_name(node) in ("print", "write", "writelines")
        if re.match(r"print$|sys\.std(out|err)\.", ast.unparse(node.func))
    ]


def classes_with_one_name(modules):
    homes = defaultdict(list)
    for module, nodes in modules.items():
        for node in nodes:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    return {name: found for name, found in homes.items() if len(found) > 1}


def test_no_text_or_list_is_multiplied_by_a_boolean():
    found = {
        module: lines
        for module, nodes in syntax_nodes().items()
        if (lines := repetitions_by_a_boolean(nodes, module.startswith(NUMERICAL)))
    }
    assert found == {}


@pytest.mark.parametrize(
    ("source", "is_found"),
    [
        ("', ...' * (count > 3)", True),
        ("bool(notes) * [heading]", True),
        ("f'{name} ' * (not hidden)", True),
        ("('a',) * plan.is_tuning", True),
        ("' '.join(words) * (wide and a < b)", True),
        ("def f(more: bool): return 's' * more", True),
        ("more = count > 3\n's' * more", True),
        ("'-' * width", False),
        ("[0] * len(rows)", False),
        ("costs * (x > 0)", False),
    ],
)
def test_a_multiplication_by_a_boolean_is_found(source, is_found):
    assert bool(repetitions_by_a_boolean(nodes_of(source))) == is_found


def test_outside_numerical_code_a_variable_may_hold_the_text():
    assert repetitions_by_a_boolean(nodes_of("note * (a == b)\nnote * 2"), is_numerical=False) == [1]


def test_only_the_command_line_prints():
    printing = [module for module, nodes in syntax_nodes().items() if prints(nodes)]
    assert [module for module in printing if not module.startswith(MAY_PRINT)] == []


def test_printing_is_found():
    assert sorted(prints(nodes_of("print(1)\nsys.stderr.write('a')\nfile.write('a')\n'print(1)'"))) == [1, 2]


def test_a_class_name_means_one_thing():
    repeated = classes_with_one_name(syntax_nodes())
    assert {name: homes for name, homes in repeated.items() if name not in SAME_MEANING} == {}


def test_a_repeated_class_name_is_found():
    modules = {"a": nodes_of("class Cell: ...\nclass Row: ..."), "b": nodes_of("class Cell(Base): ...")}
    assert classes_with_one_name(modules) == {"Cell": ["a", "b"]}
