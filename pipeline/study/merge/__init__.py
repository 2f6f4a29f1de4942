"""A merge, in an order that leaves a sound study wherever it is cut off."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.analysis.output import refuse_study_files, save
from pipeline.analysis.references.optima import Optimum, save_optima, saved_optima
from pipeline.analysis.tables.layouts.loading import KEPT
from pipeline.messages import counted, printable, say, warn
from pipeline.store import runs
from pipeline.store.compact import compact
from pipeline.store.expected_rows import next_number
from pipeline.store.files import ensure_readable, explain_disk_errors
from pipeline.store.lock import LOCK_FILE, driver_lock
from pipeline.store.merge import Merger
from pipeline.store.parts import dataset_folder
from pipeline.store.read import open_study, read_runs
from pipeline.store.repair import Repairs, repair
from pipeline.store.schema import RESULTS, SCHEMAS
from pipeline.study.merge.parts import Part, missing_shards, mixed_code, sharded_plans, superseded
from solvers import InputError

TASKS_NAMED = 5
FINDINGS_SHOWN = 30


@dataclass(frozen=True, repr=False)
class MergeResult:
    """The outcome of a merge.

    Attributes:
        path: The folder of the merged study.
        rows: The number of rows that it holds now.
        new_rows: How many more rows that is than before the merge.
        gaps: What it lacks, such as a shard. Commands that read the study repeat these.
        conflicts: Where the parts disagree, and what was done about it.
        notices: Anything else that the merge has to tell, such as a file that it repaired.
    """

    path: Path
    rows: int
    new_rows: int
    gaps: tuple[str, ...]
    conflicts: tuple[str, ...]
    notices: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether nothing is missing or in conflict. The command then exits with 0."""
        return not (self.gaps or self.conflicts)

    @property
    def text(self) -> str:
        """What `optsweep merge` prints on standard output."""
        return printable(f"{self.path}: {counted(self.rows, 'row')}, {self.new_rows:,} of them new")

    def __repr__(self) -> str:
        return self.text


def merge(out: str | os.PathLike[str], studies: Sequence[str | os.PathLike[str]]) -> MergeResult:
    """Add the rows of `studies` to the study `out`, each task once. `out` may be a new folder."""
    result = _merge(Path(out), [Path(study) for study in studies])
    _tell(say, result.notices)
    _tell(warn, result.gaps)
    _tell(warn, [f"conflict: {text}" for text in result.conflicts])
    return result


def _tell(channel: Callable[[str], None], findings: Sequence[str]) -> None:
    for finding in findings[:FINDINGS_SHOWN]:
        channel(finding)
    if len(findings) > FINDINGS_SHOWN:
        channel(f"... and {len(findings) - FINDINGS_SHOWN:,} more")


def _merge(out: Path, studies: Sequence[Path]) -> MergeResult:
    command = ["optsweep", "merge", *map(str, (out, *studies))]
    paths, gaps = _inputs(out, studies)
    parts = [Part.read(path) for path in paths]
    optima = {part.path: saved_optima(part.path) for part in parts}
    with explain_disk_errors(out):
        out.mkdir(parents=True, exist_ok=True)
        with driver_lock(out):
            before = repair(out)
            notices = list(before.notices)
            ensure_readable(out, RESULTS)
            earlier = Part.read(out)
            record = _record(command, parts, earlier)
            _save(out, record)

            merger = Merger(out)
            for part in parts:
                unread = sorted(merger.take(part.path))
                gaps += [*part.gaps, *(f"{path} cannot be read, and is left out" for path in unread)]
                notices += _take_layouts(out, part.path)
            conflicts = list(_take_optima(out, optima))

            after = repair(out)
            for name in SCHEMAS:
                compact(out, name)
            conflicts += [*_disputes(after), *mixed_code([earlier, *parts], Part.read(out))]
            gaps += missing_shards(record["shards"], read_runs(out))
            left = sum(part.left for part in parts)
            ending = {"to_run": left} if left else {"to_run": 0, "finished_at": runs.timestamp()}
            _save(out, record | ending | {"rows": after.rows, "gaps": gaps})
    new_rows = max(0, after.rows - before.rows)
    return MergeResult(out, after.rows, new_rows, tuple(gaps), tuple(conflicts), tuple(notices))


def _inputs(out: Path, studies: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """The studies to read, each once, and a sentence for each that has no results yet.

    A glob may match `out` itself, or the folder of a shard that died as it began.
    """
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, not a folder")
    found: dict[Path, Path] = {}
    gaps = []
    for path in studies:
        if path.resolve() == out.resolve():
            continue
        if (path / LOCK_FILE).exists() and not dataset_folder(path, "results").exists():
            gaps.append(f"{path} had no results yet when it was merged")
            continue
        study = open_study(path)
        refuse_study_files(study, out)
        found.setdefault(study.resolve(), study)
    if not found:
        raise InputError(f"there is no study to merge into {out}")
    return list(found.values()), gaps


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
    if repairs.conflicting:
        named = ", ".join(repairs.conflicting[:TASKS_NAMED]) + ", ..." * (
            len(repairs.conflicting) > TASKS_NAMED
        )
        yield f"different answers to {counted(len(repairs.conflicting), 'task')} ({named}); {fate}"
    if repairs.other_versions:
        yield f"two versions of the code for {counted(repairs.other_versions, 'task')}; {fate}"
