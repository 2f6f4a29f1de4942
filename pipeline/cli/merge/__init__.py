"""`optsweep merge`: one study from several, such as the shards of a plan."""

from pipeline.cli.arguments import Parser
from pipeline.messages import counted, printable, say

EXAMPLES = """\
example:
  optsweep merge outputs/big parts/*

exit codes: 0; 1 if the study is merged, but parts are missing or in conflict; 2 for bad input"""
FINDINGS_SHOWN = 30


def main(argv: list[str]) -> int:
    parser = Parser("merge", "Add studies to OUT, each task once. It can be repeated or killed.", EXAMPLES)
    parser.add_argument("out", metavar="OUT", help="a new folder, or a study to add to")
    parser.add_argument("studies", nargs="+", metavar="STUDY", help="these are only read")
    options = parser.parse_args(argv)

    from pipeline.cli.merge.steps import merge

    outcome = merge(options.out, options.studies, ["optsweep", "merge", *argv])
    for findings in (outcome.notices, outcome.gaps, [f"conflict: {text}" for text in outcome.conflicts]):
        for finding in findings[:FINDINGS_SHOWN]:
            say(finding)
        if len(findings) > FINDINGS_SHOWN:
            say(f"... and {len(findings) - FINDINGS_SHOWN:,} more")
    added = outcome.rows - outcome.rows_before
    print(printable(f"{options.out}: {counted(outcome.rows, 'row')}, {max(added, 0):,} of them new"))
    return int(bool(outcome.gaps or outcome.conflicts))
