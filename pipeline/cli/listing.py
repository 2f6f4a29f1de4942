"""`optsweep list`: what a run can name, and on request its settings."""

from pipeline.arguments import Parser
from pipeline.study.listing import catalog


def main(argv: list[str]) -> int:
    parser = Parser("list", "Show the generators, solvers, experiments, clusters and table layouts.")
    parser.add_argument(
        "word",
        nargs="?",
        help="show the settings of a group, of the names that contain this, or of a module.function",
    )
    parser.add_config_dir()
    options = parser.parse_args(argv)
    print(catalog(options.word, config_dir=options.config_dir))
    return 0
