"""Set a plan against what a study holds: which rows stand, which are superseded, and which come back."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from pipeline.identity.row_validity import RowValidity
from pipeline.messages import counted
from pipeline.store.row_index import RowIndex


def reconcile(ledger: RowIndex, standings: Sequence[RowValidity], keep: bool) -> list[str]:
    """Mark outdated rows as superseded and bring back those that are valid again. Return what to say."""
    outdated = ledger.by_group([standing.change is not None for standing in standings], bool)
    if not keep:
        ledger.current &= ~outdated
    slots = ledger.by_group(_numbered([standing.slot for standing in standings]), np.int64)
    valid = (slots >= 0) & (keep | ~outdated) & (ledger.current | ~ledger.in_results)
    before = ledger.current.copy()
    _choose(ledger, np.flatnonzero(valid), slots, outdated)
    restored, doubled = ledger.current & ~before, before & ~ledger.current
    if restored.any():
        _pair(ledger, standings, restored)

    reasons: Counter[str] = Counter()
    affected = outdated & (ledger.current if keep else ledger.in_results)
    for standing, count in zip(standings, np.bincount(ledger.group[affected]).tolist(), strict=False):
        if standing.change and count:
            reasons[standing.change] += count
    fate = "kept (on_change=keep)" if keep else "moved to history/ (on_change=keep would keep them)"
    notices = [f"{reason}: {counted(count, 'row')} {fate}" for reason, count in reasons.items()]
    if doubled.any():
        notices.append(f"{counted(int(doubled.sum()), 'row')} of tasks that have another moved to history/")
    return notices + [f"{counted(int(restored.sum()), 'row')} restored from history/"] * bool(restored.any())


def _numbered(keys: Sequence[Hashable | None]) -> list[int]:
    numbers: dict[Hashable | None, int] = {None: -1}
    return [numbers.setdefault(key, len(numbers) - 1) for key in keys]


def _choose(ledger: RowIndex, rows: np.ndarray, slots: np.ndarray, outdated: np.ndarray) -> None:
    """Give each task one current row: the one that it has, else one that is up to date, else the newest."""
    groups = np.unique(ledger.group[rows], return_index=True)[1]
    shared = np.flatnonzero(np.bincount(slots[rows[groups]]) > 1)
    rows = rows[np.isin(slots[rows], np.union1d(shared, slots[rows[~ledger.in_results[rows]]]))]
    task = (ledger.repetition[rows], ledger.seed[rows], slots[rows])
    order = np.lexsort((-rows, outdated[rows], ~ledger.in_results[rows], *task))
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = np.diff(np.stack(task)[:, order]).any(axis=0)
    ledger.current[rows[order]] = is_first


def _pair(ledger: RowIndex, standings: Sequence[RowValidity], restored: np.ndarray) -> None:
    """A row that comes back takes the `instance_id` that its instance has now, so that the two pair."""
    keys = [standing.slot and standing.slot.source for standing in standings]
    versions = defaultdict(set)
    for key, group in zip(keys, ledger.groups, strict=True):
        versions[key].add((group.version, group.generator_params))
    sources = _numbered([key if len(versions[key]) > 1 else None for key in keys])
    source = ledger.by_group(sources, np.int64)
    rows = np.flatnonzero(ledger.current & (source >= 0))
    rows = rows[np.argsort(restored[rows], kind="stable")]
    agreed: dict[tuple[int, int], str] = {}
    instances = zip(source[rows].tolist(), ledger.seed[rows].tolist(), strict=True)
    for row, instance, own in zip(rows.tolist(), instances, ledger.values("instance_id", rows), strict=True):
        if agreed.setdefault(instance, own) != own and restored[row]:
            ledger.renamed[row] = agreed[instance]
