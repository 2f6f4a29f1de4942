"""`optsweep show`: all that a study holds about some of its tasks."""

from pipeline.arguments import Parser
from pipeline.messages import warn
from pipeline.study.show import TASKS_SHOWN, show

EXAMPLES = """\
examples:
  optsweep show outputs/demo --filter status=error
  optsweep show outputs/demo --filter solver.method=CG --filter 'time_s>10' --all
  optsweep show outputs/demo --filter 'task_id=3fa9*'"""


def main(argv: list[str]) -> int:
    parser = Parser(
        "show", "Print tasks: settings, outcome, log, and the command that runs each alone.", EXAMPLES
    )
    parser.add_argument("study")
    parser.add_argument(
        "--filter", action="append", default=[], metavar="CONDITION", help="as in optsweep table; repeatable"
    )
    parser.add_argument("--all", action="store_true", help=f"print more than {TASKS_SHOWN} tasks")
    options = parser.parse_args(argv)

    listing = show(options.study, filter=options.filter, all=options.all)
    for note in listing.notes:
        warn(note)
    print(listing, end="")
    return 0
