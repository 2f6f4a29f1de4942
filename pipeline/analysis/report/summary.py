"""The parts of the page that are words and counts: outcomes, failures and provenance."""

import json
import re
import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.analysis.coded import Groups, as_text, sort_key
from pipeline.analysis.frame import Frame
from pipeline.analysis.report.drawing import seconds, short
from pipeline.analysis.statistics import summarise
from pipeline.messages import printable

MAX_SOLVERS = 60
MAX_FAILURES = 40
MAX_RUNS = 20
MAX_TEXT = 6000
_NUMBERS = re.compile(r"0x[0-9a-f]+|\d[\d.,e+-]*")


@dataclass(frozen=True)
class Listing:
    """The entries that are shown, and how many more there are."""

    entries: list[dict[str, Any]]
    more: int


def outcomes(tasks: Frame) -> dict[str, np.ndarray]:
    """Each task is in one of these."""
    return {
        "proved": tasks.proved,
        "unproved": tasks.solved & ~tasks.proved,
        "limit": ~tasks.solved & ~tasks.failed,
        "failed": tasks.failed,
    }


def totals(tasks: Frame) -> dict[str, Any]:
    return {
        "tasks": len(tasks),
        "instances": tasks.instances.count,
        "solvers": len(tasks.coded("solver").values),
        "time": seconds(float(np.nansum(tasks.numbers("time_s")))),
        **{name: int(mask.sum()) for name, mask in outcomes(tasks).items()},
    }


def solvers(tasks: Frame) -> Listing:
    groups = tasks.groups(["problem", "solver"])
    counts = {name: groups.tally(mask) for name, mask in outcomes(tasks).items()}
    spent, sizes = np.nan_to_num(summarise(tasks.numbers("time_s"), groups, "sum")), groups.tally()
    entries = [
        {
            "problem": short(as_text(tasks.coded("problem")[row])),
            "solver": short(as_text(tasks.coded("solver")[row])),
            "tasks": int(sizes[group]),
            "counts": {name: int(count[group]) for name, count in counts.items()},
            "time": seconds(spent[group]),
        }
        for group, row in enumerate(groups.representatives())
    ]
    entries.sort(key=lambda entry: (sort_key(entry["problem"] or None), sort_key(entry["solver"])))
    return Listing(entries[:MAX_SOLVERS], max(0, len(entries) - MAX_SOLVERS))


def failures(tasks: Frame) -> Listing:
    """Tasks without a checked answer, gathered where their messages differ only in numbers."""
    tasks = tasks.take(~tasks.solved)
    messages = tasks.coded("message")
    gists = messages.map(lambda message: _NUMBERS.sub("#", _headline(message)))
    groups = tasks.groups(["status", "solver"]).split(gists.codes, len(gists.values))
    sizes, rows = groups.tally(), groups.representatives()
    order = np.lexsort((-sizes, ~tasks.failed[rows]))  # Faults before limits.
    entries = []
    for group in order[:MAX_FAILURES]:
        examples = tasks.take(np.flatnonzero(groups.ids == group)[:5])
        status, message = examples.coded("status")[0], examples.coded("message")[0]
        entries.append(
            {
                "status": f"unchecked {status}"
                if status in ("optimal", "feasible", "infeasible")
                else status,
                "is_fault": bool(examples.failed[0]),
                "solver": short(as_text(examples.coded("solver")[0])),
                "count": int(sizes[group]),
                "headline": short(_headline(message), 240),
                "message": block(message or ""),
                "instances": [
                    short(as_text(examples.coded("instance")[i]), 160) for i in range(len(examples))
                ],
                "task_id": examples.coded("task_id")[0],
            }
        )
    return Listing(entries, max(0, groups.count - MAX_FAILURES))


def runs(tasks: Frame, records: list[Any]) -> Listing:
    """The latest runs, those whose rows are shown before those that have none left."""
    run_ids = tasks.coded("run_id")
    groups = Groups(run_ids.codes, len(run_ids.values))
    rows = dict(zip(run_ids.values, groups.tally().tolist(), strict=True))
    known = {as_text(record.get("run_id")): record for record in records if isinstance(record, dict)}
    newest = sorted({*known, *filter(None, rows)}, key=lambda run: (run in rows, run), reverse=True)
    entries = []
    for run in newest[:MAX_RUNS]:
        hosts = tasks.take(run_ids.among(run)).coded("host").values
        entries.append(_run(run, known.get(run), rows.get(run, 0), sorted(filter(None, hosts))))
    return Listing(entries, max(0, len(newest) - MAX_RUNS))


def _run(run: str, record: dict[str, Any] | None, rows: int, hosts: list[str]) -> dict[str, Any]:
    get = (record or {}).get
    command, machine = (
        get("command"),
        [get("host"), get("cpu"), get("cpu_count") and f"{get('cpu_count')} CPUs"],
    )
    facts = {
        "Started": get("started_at"),
        "Finished": get("finished_at") or (record and "not yet, or the run was cut off"),
        "Stored": get("counts"),
        "Folder": get("cwd"),
        "Git commit": get("git_commit"),
        "Driver": [part for part in machine if part],
        "Workers": get("workers"),
        "Rows from": hosts,
        "Versions": get("versions"),
    }
    return {
        "id": short(run),
        "rows": rows,
        "command": short(shlex.join(map(str, command)), 2000) if isinstance(command, list) else "",
        "facts": {name: short(_inline(value), 1000) for name, value in facts.items() if value},
        "config": block(json.dumps(get("config"), indent=1, ensure_ascii=False)) if get("config") else "",
        "is_recorded": record is not None,
    }


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_inline(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ("; " if any(isinstance(item, dict) for item in value) else ", ").join(map(_inline, value))
    return as_text(value)


def _headline(message: str | None) -> str:
    """The line that says what went wrong: a traceback's last, and else the first."""
    lines = (message or "").strip().splitlines() or ["no message"]
    return lines[-1 if lines[0].startswith("Traceback") else 0][:1000]


def block(text: str) -> str:
    """Several lines of bounded length, with their start and their end."""
    text = "\n".join(map(printable, text.expandtabs().splitlines()))
    return text if len(text) <= MAX_TEXT else f"{text[: MAX_TEXT // 2]}\n[…]\n{text[-MAX_TEXT // 2 :]}"
