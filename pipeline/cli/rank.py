"""optsweep rank: which settings are ahead, and how surely."""

from pipeline.cli.arguments import Parser
from pipeline.cli.table import FORMATS, add_target, show
from solvers import InputError

EXAMPLES = """examples:
  optsweep rank outputs/demo --by error%
  optsweep rank outputs/demo --by max:metrics.accuracy --filter 'm>=40' --format json

exit codes: 0; 1 if claims about an instance contradict each other; 2 for bad input or no rows"""


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)

    from pipeline.analysis.comparison.metrics import read_metric
    from pipeline.analysis.comparison.samples import NAMES
    from pipeline.analysis.filters import parse_filter
    from pipeline.analysis.frame.setting_columns import check_settings
    from pipeline.analysis.frame.study import load_study
    from pipeline.analysis.references.optima import read_optima
    from pipeline.analysis.selection import select
    from pipeline.analysis.tables.ranked import ranked_table

    figure = None if arguments.by is None else read_metric(arguments.by, "--by")
    only = parse_filter(arguments.filter)
    measured = [figure.name] if figure else []
    names = [*measured, *(condition.name for condition in only)]
    optima = read_optima(arguments.optima) if arguments.optima else []
    study = load_study(arguments.study, [*NAMES, *names], optima, target=arguments.target or 0.0)
    study.refuse_if_empty()
    check_settings(study.tasks, names)
    tasks = select(study.tasks, only)
    if not len(tasks):
        raise InputError("; ".join([f"none of the tasks in {study.path} fits the filters", *study.notes]))
    if figure:
        figure.check(tasks)
    table = ranked_table(study, tasks, figure)
    show(table, arguments.format)
    return 1 if table.contradictions else 0


def _parser() -> Parser:
    parser = Parser(
        "rank",
        "Rank a study's solvers and settings over its instances, and test each against the best.",
        EXAMPLES,
    )
    add = parser.add_argument
    add("study", metavar="STUDY", help="the study's folder")
    add("--by", metavar="NAME", help="error%%, objective, time_s or metrics.x; max:NAME if higher is better")
    add(
        "--filter", action="append", default=[], metavar="CONDITION", help="solver=a,b or 'm>=40'; repeatable"
    )
    add_target(parser)
    add("--optima", metavar="CSV", help="known optima, beside those that the study keeps")
    add("--format", choices=FORMATS, default="text")
    return parser
