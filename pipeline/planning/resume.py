"""Set a plan against what a study holds: which rows stand, and which tasks are left."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.messages import counted
from pipeline.planning.expand import Cell
from pipeline.store.ledger import STATUSES, Group, Ledger
from pipeline.tasks import Method, Source, setting_id
from solvers import Status

_FAILURES = (Status.ERROR, Status.CRASHED, Status.INVALID, Status.TIMEOUT, Status.OUT_OF_MEMORY)
_RETRIED = [STATUSES.index(status) for status in _FAILURES]


@dataclass
class Versions:
    """The hashes that a plan has for its code and its files."""

    code: dict[tuple[str, str, str], str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # By path from the study.
    # By name and hash: the planned files, and what earlier runs found in their places. A row names the place
    # where its file was when it was solved, and the folder may have moved since.
    contents: set[tuple[str, str | None]] = field(default_factory=set)
    replaced: dict[tuple[str, str | None], str] = field(default_factory=dict)

    def note(self, cell: Cell) -> None:
        for call in (cell.source.call, *(method.call for method in cell.methods)):
            self.code[call.role, call.name, call.code.rpartition("@")[0]] = call.code
        if file := cell.source.file:
            self.files[file.from_study] = file.sha256
            self.contents.add((os.path.basename(file.from_study), file.sha256))

    def recall(self, earlier_files: dict[str, str]) -> None:
        for path, sha256 in earlier_files.items():
            if self.files.get(path, sha256) != sha256:
                self.replaced[os.path.basename(path), sha256] = path

    def place(self, group: Group) -> str | None:
        """The planned file that has taken the place of these rows' file, or else their own."""
        if not group.file or group.file in self.files:
            return group.file
        return self.replaced.get(_content(group), group.file)

    def change(self, group: Group) -> str | None:
        """Why these rows are out of date, if they are."""
        for (role, name, code), planned in zip(_calls(group), self._planned(group), strict=True):
            if planned not in (None, code):
                return f"the code of {role} {name} has changed"
        if self.place(group) in self.files and _content(group) not in self.contents:
            return f"the file {_content(group)[0]} has changed"
        return None

    def covers(self, group: Group) -> bool:
        """Whether the plan has a version of everything that these rows depend on."""
        has_file = not group.file or self.place(group) in self.files or _content(group) in self.contents
        return has_file and None not in self._planned(group)

    def _planned(self, group: Group) -> list[str | None]:
        return [self.code.get((role, name, code.rpartition("@")[0])) for role, name, code in _calls(group)]


def _content(group: Group) -> tuple[str, str | None]:
    return os.path.basename(group.file or ""), group.file_sha256


def _calls(group: Group) -> list[tuple[str, str, str]]:
    return [("solver", group.solver, group.solver_code), ("generator", group.generator, group.generator_code)]


def reconcile(ledger: Ledger, versions: Versions, keep: bool) -> list[str]:
    """Mark outdated rows as superseded and bring back those that are valid again. Return what to say."""
    changes = [versions.change(group) for group in ledger.groups]
    outdated = np.array([change is not None for change in changes], dtype=bool)[ledger.group]
    if not keep:
        ledger.current &= ~outdated
    restored = 0
    if not ledger.in_results.all():
        restored = _restore(
            ledger, ~ledger.in_results & ledger.where(versions.covers) & (keep | ~outdated), versions, keep
        )

    reasons: Counter[str] = Counter()
    affected = outdated & (ledger.current if keep else ledger.in_results)
    for change, count in zip(changes, np.bincount(ledger.group[affected]).tolist(), strict=False):
        if change and count:
            reasons[change] += count
    fate = "kept (on_change=keep)" if keep else "moved to history/ (on_change=keep would keep them)"
    notices = [f"{reason}: {counted(count, 'row')} {fate}" for reason, count in reasons.items()]
    return notices + [f"{counted(restored, 'row')} restored from history/"] * bool(restored)


def _restore(ledger: Ledger, candidates: np.ndarray, versions: Versions, keep: bool) -> int:
    """Make the newest candidate current wherever its task has no current row."""
    # A row fills the slot of its file's content and, where old versions stay valid, that of its place.
    slots = [
        [(group.setting_id, file) for file in (group.file_sha256, *[versions.place(group)] * keep)]
        for group in ledger.groups
    ]
    wanted = {ledger.groups[number].setting_id for number in np.unique(ledger.group[candidates]).tolist()}
    rivals = ledger.current & ledger.where(lambda group: group.setting_id in wanted)
    groups, seeds = ledger.group.tolist(), ledger.seed.tolist()
    taken = {(slot, seeds[row]) for row in np.flatnonzero(rivals).tolist() for slot in slots[groups[row]]}
    restored = 0
    for row in np.flatnonzero(candidates)[::-1].tolist():
        own = {(slot, seeds[row]) for slot in slots[groups[row]]}
        if taken.isdisjoint(own):
            taken |= own
            ledger.current[row] = True
            restored += 1
    return restored


class Remainder:
    """Removes from cells what is stored already, and what an earlier cell holds."""

    def __init__(self, ledger: Ledger, versions: Versions, keep: bool, retry: bool) -> None:
        self._ledger, self._versions, self._keep, self._retry = ledger, versions, keep, retry
        self.planned_rows = np.zeros(len(ledger), dtype=bool)
        rows = np.flatnonzero(ledger.current)
        self._rows = rows[np.argsort(ledger.group[rows], kind="stable")]
        self._starts = np.searchsorted(ledger.group[self._rows], np.arange(len(ledger.groups) + 1))
        self._groups: dict[str, list[int]] = defaultdict(list)
        for number, group in enumerate(ledger.groups):
            self._groups[group.setting_id].append(number)

    def cells(self, cells: Iterable[Cell]) -> Iterator[Cell]:
        """Under `retry`, the failed rows that this meets cease to be current."""
        planned: dict[str, Collection[int]] = {}
        for cell in cells:
            shares: list[tuple[Sequence[int], list[Method]]] = []
            for method in cell.methods:
                setting = setting_id(cell.source, method)
                key = setting + cell.source.file.sha256 if cell.source.file else setting
                seeds = self._not_stored(setting, cell.source, _not_planned(planned, key, cell.seeds))
                if not seeds:
                    continue
                if share := next((share for share in shares if share[0] is seeds or share[0] == seeds), None):
                    share[1].append(method)
                else:
                    shares.append((seeds, [method]))
            yield from (Cell(cell.source, methods, seeds) for seeds, methods in shares)

    def _not_stored(self, setting: str, source: Source, seeds: Sequence[int]) -> Sequence[int]:
        numbers = [number for number in self._groups.get(setting, ()) if self._same_file(number, source)]
        if not numbers or not seeds:
            return seeds
        ledger = self._ledger
        rows = np.concatenate([self._rows[self._starts[n] : self._starts[n + 1]] for n in numbers])
        if len(seeds) == 1:
            rows = rows[ledger.seed[rows] == seeds[0]]
        else:
            wanted = (
                np.arange(seeds.start, seeds.stop, seeds.step)
                if isinstance(seeds, range)
                else np.array(seeds)
            )
            rows = rows[np.isin(ledger.seed[rows], wanted)]
        if self._retry:
            failed = np.isin(ledger.status[rows], _RETRIED)
            ledger.current[rows[failed]] = False
            rows = rows[~failed]
        self.planned_rows[rows] = True
        if not len(rows):
            return seeds
        return [] if len(seeds) == 1 else wanted[~np.isin(wanted, ledger.seed[rows])].tolist()

    def _same_file(self, number: int, source: Source) -> bool:
        group, file = self._ledger.groups[number], source.file
        return (
            not file
            or group.file_sha256 == file.sha256
            or (self._keep and self._versions.place(group) == file.from_study)
        )


def _not_planned(planned: dict[str, Collection[int]], key: str, seeds: Sequence[int]) -> Sequence[int]:
    earlier = planned.get(key)
    if earlier is None:
        planned[key] = seeds
        return seeds
    known = planned[key] = earlier if isinstance(earlier, set) else set(earlier)
    new = [seed for seed in seeds if seed not in known]
    known.update(new)
    return new
