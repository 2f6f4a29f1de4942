"""`optsweep status`: tasks done, failed and left."""

import json
import shlex
from collections import Counter
from typing import Any

from pipeline.cli.arguments import Parser
from pipeline.driver.progress import by_status
from pipeline.messages import printable, say

FAILURES_SHOWN = 10


def main(argv: list[str]) -> int:
    parser = Parser("status", "Count a study's tasks: done, failed and left. It works during a run too.")
    parser.add_argument("study")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.parse_args(argv)

    import pyarrow.compute as pc

    from pipeline.store.expected_rows import last_run, tasks_left
    from pipeline.store.read import open_study, read_results, read_runs
    from pipeline.store.schema import ANSWERS

    last = last_run(read_runs(open_study(options.study)))
    columns = ["status", "run_id", "solver", "message"]
    rows = read_results(options.study, columns, dictionary=columns)
    counts, by_run = (_tally(rows.table[name]) for name in ("status", "run_id"))
    left = tasks_left(last, by_run[last.get("run_id")], rows.missing)
    done = sum(counts[status] for status in ANSWERS)
    state = "running" if rows.running else "stopped" if left or last.get("gaps") else "finished"
    summary = {
        "state": state,
        "done": done,
        "failed": counts.total() - done,
        "left": left,
        "statuses": counts,
    }
    for note in rows.warnings:
        say(note)
    if options.json:
        print(json.dumps(summary))
        return 0

    print(f"{options.study}: {state}")
    for label, shown in (("done", ANSWERS), ("failed", counts.keys() - set(ANSWERS))):
        detail = by_status(Counter({status: counts[status] for status in shown}))
        print(f"  {label:<7}{summary[label]:>11,}  {detail}".rstrip())
    print(f"  {'left':<7}{left:>11,}")
    if last:
        print(printable(f"last run: {shlex.join(last.get('command', []))}"))
    if summary["failed"]:
        failed = rows.table.filter(~pc.field("status").isin([status.value for status in ANSWERS]))
        lines = zip(*(failed[name].to_pylist() for name in ("status", "solver", "message")), strict=True)
        reasons = Counter((status, solver, (text or "").partition("\n")[0]) for status, solver, text in lines)
        print("failures (retry=failed runs them again):")
        for (status, solver, message), count in reasons.most_common(FAILURES_SHOWN):
            print(printable(f"  {count:,} {status}: {solver}: {message[:200]}"))
    return 0


def _tally(column: Any) -> Counter[Any]:
    counts: Counter[Any] = Counter()
    for chunk in column.chunks:
        for entry in chunk.value_counts().to_pylist():
            counts[entry["values"]] += entry["counts"]
    return counts
