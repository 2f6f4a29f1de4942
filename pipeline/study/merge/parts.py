"""What the studies to be merged are like, and what they lack as a whole."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.messages import counted
from pipeline.store.duplicates import VERSION_COLUMNS
from pipeline.store.expected_rows import Record, last_run, tasks_left
from pipeline.store.read import read_results, read_runs

_COLUMNS = (*VERSION_COLUMNS, "run_id")
RANGES_SHOWN = 20


@dataclass(frozen=True)
class Part:
    path: Path
    last: Record
    rows: int
    left: int
    gaps: list[str]
    versions: dict[str, set[str]]  # The values that its rows have in `VERSION_COLUMNS`.

    @classmethod
    def read(cls, path: Path) -> "Part":
        last, rows = last_run(read_runs(path)), read_results(path, _COLUMNS, dictionary=_COLUMNS)
        counts = {
            name: {entry["values"]: entry["counts"] for entry in rows.table[name].value_counts().to_pylist()}
            for name in _COLUMNS
        }
        left = tasks_left(last, counts["run_id"].get(last.get("run_id"), 0), rows.missing)
        gaps = [f"{path} had {counted(left, 'task')} left when it was merged"] * bool(left)
        versions = {name: set(filter(None, counts[name])) for name in VERSION_COLUMNS}
        kept = {
            key: last[key] for key in ("run_id", "number", "superseded", "shard", "shards") if key in last
        }
        return cls(path, kept, rows.table.num_rows, left, gaps, versions)


def superseded(parts: Sequence[Part]) -> dict[str, list[str]]:
    """Where the parts disagree about a version, the one that ran last decides."""
    found: dict[str, set[str]] = defaultdict(set)
    for part in sorted(parts, key=lambda part: part.last.get("run_id", "")):
        for name, in_use in part.versions.items():
            found[name] = found[name] - in_use | set(part.last.get("superseded", {}).get(name, ()))
    return {name: sorted(values) for name, values in found.items() if values}


def mixed_code(parts: Sequence[Part], whole: Part) -> Iterator[str]:
    """Code of which the merged study has more versions than any part."""
    for name in ("generator_code", "solver_code"):
        most: dict[str, int] = defaultdict(int)
        for part in parts:
            for target, count in _versions(part, name).items():
                most[target] = max(most[target], count)
        for target, count in _versions(whole, name).items():
            if count > max(most[target], 1):
                yield f"the rows come from {count} versions of {target}; a run keeps those of today's"


def _versions(part: Part, column: str) -> dict[str, int]:
    targets = sorted(code.rpartition("@")[0] for code in part.versions[column])
    return {target: len(list(same)) for target, same in itertools.groupby(targets)}


def sharded_plans(parts: Sequence[Part]) -> list[dict[str, Any]]:
    """The plans that the parts last ran shards of. A merged part lists its own."""
    shards = [
        shard for part in parts for shard in (part.last.get("shard"), *part.last.get("shards", ())) if shard
    ]
    return [
        {"plan": plan, "count": count} for plan, count in sorted({(s["plan"], s["count"]) for s in shards})
    ]


def missing_shards(plans: Sequence[Record], runs: Sequence[Record]) -> Iterator[str]:
    """`runs` are the merged study's, so a shard that an earlier merge brought counts."""
    shards = [run["shard"] for run in runs if run.get("shard")]
    for plan in plans:
        found = {shard["index"] for shard in shards if plan.items() <= shard.items()}
        if absent := [index for index in range(plan["count"]) if index not in found]:
            which = f" of plan {plan['plan'][:8]} (the parts ran {len(plans)} different plans)" * (
                len(plans) > 1
            )
            yield f"missing {len(absent):,} of {counted(plan['count'], 'shard')}{which}: {_ranges(absent)}"


def _ranges(numbers: Sequence[int]) -> str:
    """As a job array takes them: 0,3-5."""
    stretches = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    texts = []
    for _, stretch in stretches:
        first, *rest = (number for _, number in stretch)
        texts.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ",".join(texts[:RANGES_SHOWN]) + ",..." * (len(texts) > RANGES_SHOWN)
