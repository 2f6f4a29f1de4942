"""`optsweep show`: all that a study holds about some of its tasks."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pipeline.cli.arguments import Parser
from pipeline.messages import counted, printable, say
from solvers import InputError

TASKS_SHOWN = 10
EXAMPLES = """\
examples:
  optsweep show outputs/demo --filter status=error
  optsweep show outputs/demo --filter solver.method=CG --filter 'time_s>10' --all
  optsweep show outputs/demo --filter 'task_id=3fa9*'"""

_ORDER = ("source", "m", "n", "seed", "solver", "repetition", "task_id")
_FIGURES = ("objective", "bound", "gap_pct", "iterations", "time_s", "cpu_s", "peak_mb")
_ORIGIN = ("attempt", "run_id", "host", "reused_from")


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

    from pipeline.cli.show.rerun import Reruns
    from pipeline.store.read import open_study, read_attempts, read_runs

    study = open_study(options.study)
    keys, count = _chosen(study, options.filter, None if options.all else TASKS_SHOWN)
    rows, logs = (read_attempts(study, name, keys) for name in ("results", "logs"))
    reruns = Reruns(read_runs(study))
    for key in filter(rows.__contains__, keys):
        log = logs[key]["log"] if key in logs else ""
        print(*map(printable, _lines(rows[key], log, reruns.command(rows[key]))), sep="\n", end="\n\n")
    if count > len(keys):
        print(
            f"These are {len(keys)} of {counted(count, 'task')}; --filter chooses others, --all prints all."
        )
    return 0


def _chosen(study: Path, filters: Sequence[str], most: int | None) -> tuple[list[tuple[Any, ...]], int]:
    """The keys of the first tasks that fit, and how many fit."""
    from pipeline.analysis.filters import parse_filter
    from pipeline.analysis.frame.study import load_study
    from pipeline.analysis.selection import select
    from pipeline.store.schema import ATTEMPT_KEY

    conditions = parse_filter(filters)
    loaded = load_study(study, [*ATTEMPT_KEY, *_ORDER, *(condition.name for condition in conditions)])
    for note in loaded.notes:
        say(note)
    if not len(loaded.tasks):
        raise InputError(f"{study} is empty: it has no rows")
    tasks = select(loaded.tasks, conditions)
    if not len(tasks):
        raise InputError(f"none of the tasks in {study} fits the filters")
    return tasks.select(*dict.fromkeys([*_ORDER, *ATTEMPT_KEY])).sort(_ORDER).select(ATTEMPT_KEY)[
        :most
    ].rows(), len(tasks)


def _lines(row: dict[str, Any], log: str, command: str) -> Iterator[str]:
    def own(*names: str) -> str:
        return _pairs({name: row[name] for name in names if row[name] is not None})

    def mapping(name: str) -> str:
        return _pairs(json.loads(row[name] or "{}"))

    entries = {
        "instance": row["instance"],
        "generator": f"{row['generator']} {mapping('generator_params')}",
        "solver": f"{row['solver']} {mapping('solver_params')}",
        "seeds": own("seed", "repetition", "solver_seed"),
        "limits": mapping("limits"),
        "figures": own(*_FIGURES),
        "metrics": mapping("metrics"),
        "origin": own(*_ORIGIN),
        "message": row["message"],
        "log": log,
    }
    yield f"task {row['task_id']}: {row['status']}"
    for label, text in entries.items():
        for number, line in enumerate(text.rstrip().replace("\r\n", "\n").split("\n") if text else []):
            yield f"  {'' if number else label:<11}{line.expandtabs()}".rstrip()
    yield "  To run it alone, where a debugger can follow:"
    yield f"    {command}"


def _pairs(values: dict[str, Any]) -> str:
    texts = (
        text if isinstance(text, str) else json.dumps(text, ensure_ascii=False) for text in values.values()
    )
    return " ".join(map("{}={}".format, values, texts))
