"""A merge, in an order that leaves a sound study wherever it is cut off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.analysis.output import refuse_study_files, save
from pipeline.analysis.references.optima import Optimum, save_optima, saved_optima
from pipeline.analysis.tables.layouts.loading import KEPT
from pipeline.cli.merge.parts import Part, missing_shards, mixed_code, sharded_plans, superseded
from pipeline.messages import counted
from pipeline.store import runs
from pipeline.store.compact import compact
from pipeline.store.expected_rows import next_number
from pipeline.store.files import ensure_readable, explained
from pipeline.store.lock import LOCK_FILE, driver_lock
from pipeline.store.merge import Merger
from pipeline.store.parts import dataset_folder
from pipeline.store.read import open_study, read_runs
from pipeline.store.repair import Repairs, repair
from pipeline.store.schema import RESULTS, SCHEMAS
from solvers import InputError

TASKS_NAMED = 5


@dataclass
class MergeResult:
    rows_before: int = 0
    rows: int = 0
    notices: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)  # What the merged study lacks. Its readers say so too.
    conflicts: list[str] = field(default_factory=list)


def merge(folder: str, studies: Sequence[str], command: Sequence[str]) -> MergeResult:
    out, outcome = Path(folder), MergeResult()
    parts = list(map(Part.read, _inputs(out, studies, outcome)))
    optima = {part.path: saved_optima(part.path) for part in parts}
    with explained(out):
        out.mkdir(parents=True, exist_ok=True)
        with driver_lock(out):
            before = repair(out)
            outcome.rows_before, outcome.notices = before.rows, before.notices
            ensure_readable(out, RESULTS)
            earlier = Part.read(out)
            record = _record(command, parts, earlier)
            _save(out, record)

            merger = Merger(out)
            for part in parts:
                unread = sorted(merger.take(part.path))
                outcome.gaps += [*part.gaps, *(f"{path} cannot be read, and is left out" for path in unread)]
                outcome.notices += _take_layouts(out, part.path)
            outcome.conflicts += _take_optima(out, optima)

            after = repair(out)
            for name in SCHEMAS:
                compact(out, name)
            outcome.rows = after.rows
            outcome.conflicts += [*_disputes(after), *mixed_code([earlier, *parts], Part.read(out))]
            outcome.gaps += missing_shards(record["shards"], read_runs(out))
            left = sum(part.left for part in parts)
            ending = {"to_run": left} if left else {"to_run": 0, "finished_at": runs.timestamp()}
            _save(out, record | ending | {"rows": after.rows, "gaps": outcome.gaps})
    return outcome


def _inputs(out: Path, studies: Sequence[str], outcome: MergeResult) -> list[Path]:
    """Each study once. A glob may match OUT too, or the folder of a shard that died as it began."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, not a folder")
    found: dict[Path, Path] = {}
    for path in map(Path, studies):
        if path.resolve() == out.resolve():
            continue
        if (path / LOCK_FILE).exists() and not dataset_folder(path, "results").exists():
            outcome.gaps.append(f"{path} had no results yet when it was merged")
            continue
        study = open_study(path)
        refuse_study_files(study, out)
        found.setdefault(study.resolve(), study)
    if not found:
        raise InputError(f"there is no study to merge into {out}")
    return list(found.values())


def _record(command: Sequence[str], parts: Sequence[Part], earlier: Part) -> dict[str, Any]:
    """It is the study's last run from now on, and until the merge ends it says that rows are lacking."""
    return {
        "run_id": runs.new_run_id(),
        "number": next_number([part.last for part in (earlier, *parts) if part.last]),
        "started_at": runs.timestamp(),
        "command": command,
        "to_run": max(0, sum(part.rows + part.left for part in parts) - earlier.rows),
        "rows": 0,
        "gaps": ["a merge into this study has not ended; its command can be run again"],
        "superseded": superseded([earlier, *parts]),
        "shards": sharded_plans(parts),
        **runs.environment(),
    }


def _save(out: Path, record: dict[str, Any]) -> None:
    """Unsigned, since a merge runs no code and so vouches for none."""
    runs.save_json(out, out / "runs" / f"{record['run_id']}.json", record)


def _take_layouts(out: Path, study: Path) -> Iterator[str]:
    for path in sorted((study / KEPT).glob("[!.]*.yaml")):
        target = out / KEPT / path.name
        if not target.exists():
            # An empty record of digests says that none of the tables beside it is known to be ours.
            digests = f".{path.stem}.sha256"
            theirs = path.with_name(digests)
            save(target.with_name(digests), theirs.read_bytes() if theirs.is_file() else b"")
            save(target, path.read_bytes())
        elif target.read_bytes() != path.read_bytes():
            yield f"{path} differs from {target}, which is kept"


def _take_optima(out: Path, optima: dict[Path, list[Optimum]]) -> Iterator[str]:
    known = {entry.identity: entry for entry in saved_optima(out)}
    for study, entries in optima.items():
        for entry in entries:
            if (kept := known.setdefault(entry.identity, entry)).value != entry.value:
                yield f"{study} gives {entry.file} the optimum {entry.value!r}; {kept.value!r} is kept"
    if known:
        save_optima(out, list(known.values()))


def _disputes(repairs: Repairs) -> Iterator[str]:
    fate = "the later run's row counts, and history/ has the other"
    if repairs.disputed:
        named = ", ".join(repairs.disputed[:TASKS_NAMED]) + ", ..." * (len(repairs.disputed) > TASKS_NAMED)
        yield f"different answers to {counted(len(repairs.disputed), 'task')} ({named}); {fate}"
    if repairs.other_versions:
        yield f"two versions of the code for {counted(repairs.other_versions, 'task')}; {fate}"
