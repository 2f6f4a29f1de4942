"""optsweep compare: two studies, or two solvers in one, paired by instance."""

import math
from pathlib import Path

from pipeline.cli.arguments import Parser
from pipeline.cli.table import FORMATS, add_target, show

EXAMPLES = """examples:
  optsweep compare outputs/before outputs/after
  optsweep compare outputs/demo --solvers old_solver new_solver
  optsweep compare outputs/demo -a solver.tolerance=1e-6 -b solver.tolerance=1e-3
  optsweep compare outputs/demo -a solver.t0=0.1 -b solver.t0=3 --by error%

exit codes: 0; 1 if B regresses or claims contradict each other; 2 for bad input or no pairs"""


def main(argv: list[str]) -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if arguments.second is None and not (arguments.solvers or (arguments.a and arguments.b)):
        parser.error("give a second study, or --solvers A B, or -a and -b")
    if not 1 <= arguments.threshold <= math.inf:
        parser.error("--threshold is a ratio of times, so at least 1; 1.1 allows 10%")

    from pipeline.analysis.comparison.metrics import read_metric
    from pipeline.analysis.filters import parse_filter
    from pipeline.analysis.tables.compare.matching import Selection
    from pipeline.analysis.tables.compare.quality import compare_by
    from pipeline.analysis.tables.compare.regression import compare

    both = parse_filter(arguments.filter)
    solver_a, solver_b = ([f"solver={name}"] for name in arguments.solvers) if arguments.solvers else ([], [])
    a = Selection(arguments.first, parse_filter(solver_a + arguments.a, "-a") + both)
    b = Selection(arguments.second or arguments.first, parse_filter(solver_b + arguments.b, "-b") + both)
    if arguments.by is None:
        comparison = compare(a, b, arguments.threshold, arguments.time)
    else:
        comparison = compare_by(a, b, read_metric(arguments.by, "--by"), arguments.target or 0.0)
    show(comparison.table, arguments.format)
    return 1 if comparison.regressed or comparison.table.contradictions else 0


def _parser() -> Parser:
    parser = Parser(
        "compare",
        "Compare B with its baseline A, instance by instance: speed, status and objective.",
        EXAMPLES,
    )
    parser.allow_abbrev = True  # Users' scripts may shorten these options.
    add = parser.add_argument
    add("first", metavar="STUDY", type=Path, help="the study of A")
    add("second", metavar="STUDY", type=Path, nargs="?", help="the study of B, if it is another")
    add("--solvers", nargs=2, metavar=("A", "B"), help="the two solvers to compare")
    add("-a", action="append", default=[], metavar="CONDITION", help="a filter for A alone; repeatable")
    add("-b", action="append", default=[], metavar="CONDITION", help="a filter for B alone; repeatable")
    add(
        "--filter",
        action="append",
        default=[],
        metavar="CONDITION",
        help="a filter for both, such as 'm>=40'",
    )
    add("--threshold", type=float, default=1.1, metavar="RATIO", help="the slowdown to allow (default: 1.1)")
    add("--time", choices=("time_s", "cpu_s"), default="time_s", help="the clock to compare")
    add("--by", metavar="NAME", help="test this figure instead, such as error%% or max:metrics.accuracy")
    add_target(parser)
    add("--format", choices=FORMATS, default="text")
    return parser
