"""`optsweep merge`: one study from several, such as the shards of a plan."""

from pipeline.arguments import Parser

EXAMPLES = """\
example:
  optsweep merge outputs/big parts/*

exit codes: 0; 1 if the study is merged, but parts are missing or in conflict; 2 for bad input"""


def main(argv: list[str]) -> int:
    parser = Parser("merge", "Add studies to OUT, each task once. It can be repeated or killed.", EXAMPLES)
    parser.add_argument("out", metavar="OUT", help="a new folder, or a study to add to")
    parser.add_argument("studies", nargs="+", metavar="STUDY", help="these are only read")
    options = parser.parse_args(argv)

    from pipeline.study.merge import merge

    result = merge(options.out, options.studies)
    print(result.text)
    return 0 if result.ok else 1
