"""`optsweep verify`: check a study's stored answers again, without solving."""

from pipeline.cli.arguments import Parser
from pipeline.messages import counted, printable, say

FINDINGS_SHOWN = 50


def main(argv: list[str]) -> int:
    parser = Parser(
        "verify",
        "Rebuild a study's instances and check its stored solutions and certificates again."
        " Exit 0: all hold; 1: some do not; 2: some cannot be checked.",
    )
    parser.add_argument("study")
    parser.add_config_dir()
    parser.add_argument(
        "--data",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder to search for moved instance files",
    )
    options = parser.parse_args(argv)

    from pipeline.cli.verify.audit import verify_study

    audit = verify_study(options.study, options.config_dir, options.data)
    for note in audit.notes:
        say(note)
    for finding in audit.wrong[:FINDINGS_SHOWN]:
        print(printable(f"wrong: {finding}"))
    for reason, count in audit.unchecked.most_common(FINDINGS_SHOWN):
        print(printable(f"not checked ({counted(count, 'row')}): {reason}"))
    print(
        f"{options.study}: {counted(audit.confirmed, 'answer')} confirmed, {len(audit.wrong):,} wrong,"
        f" {audit.unchecked.total():,} not checked; {counted(audit.unanswered, 'row')} without an answer"
    )
    return 1 if audit.wrong else 2 if audit.is_incomplete else 0
