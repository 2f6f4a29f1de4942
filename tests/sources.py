"""The project's source files as syntax trees, for the tests of its architecture and style."""

import ast
import functools

from tests.support import ROOT

PACKAGES = ("optsweep", "pipeline", "solvers", "generators")


@functools.cache
def syntax_nodes():
    """Map the name of each module, such as `pipeline.cli.__init__`, to all the nodes of its syntax tree."""
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): nodes_of(path.read_bytes())
        for package in PACKAGES
        for path in sorted((ROOT / package).rglob("*.py"))
    }


def nodes_of(source):
    return list(ast.walk(ast.parse(source)))
