"""Take out of a plan's cells what is stored already, and what an earlier cell holds."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from pipeline.identity.row_validity import CallKey, SourceKey, Standings, solver_key
from pipeline.planning.expand import TaskBlock
from pipeline.planning.reuse import Reuse
from pipeline.store.row_index import STATUSES, RowIndex
from pipeline.tasks import Method, Source, content_hash
from solvers import Status

_FAILURES = (Status.ERROR, Status.CRASHED, Status.INVALID, Status.TIMEOUT, Status.OUT_OF_MEMORY)
FAILED = [STATUSES.index(status) for status in _FAILURES]

Block = tuple[Sequence[int], Sequence[int]]  # Each of some seeds with each of some repetitions.
_Planned = dict[Sequence[int], dict[str, Collection[int]]]  # Seeds, by repetitions and by setting.


class Remainder:
    def __init__(
        self, ledger: RowIndex, standings: Standings, retry: np.ndarray, reuse: Reuse | None
    ) -> None:
        """`retry` marks the rows whose tasks are to run again."""
        self._ledger, self._standings, self._retry, self._reuse = ledger, standings, retry, reuse
        self.planned_rows = np.zeros(len(ledger), dtype=bool)
        rows = np.flatnonzero(ledger.current)
        self._rows = rows[np.argsort(ledger.group[rows], kind="stable")]
        self._starts = np.searchsorted(ledger.group[self._rows], np.arange(len(ledger.groups) + 1))
        self._by_source: dict[SourceKey, list[int]] = defaultdict(list)
        self._by_pair: dict[tuple[SourceKey, CallKey], list[int]] = defaultdict(list)
        for number, (slot, _) in enumerate(standings.groups):
            if slot:
                self._by_source[slot.source].append(number)
                self._by_pair[slot.source, slot.solver].append(number)
        self._strays: tuple[SourceKey | None, dict[int, str]] = None, {}

    def cells(self, cells: Iterable[TaskBlock]) -> Iterator[TaskBlock]:
        """In the study's own names. The rows to retry that this meets cease to be current."""
        planned: _Planned = {}
        adopted: tuple[Sequence[Method], list[Method]] = (), []
        generator = ""
        for cell in cells:
            key = self._standings.source_key(cell.source)
            source, text = self._standings.adopted_source(cell.source, key), repr(key)
            if cell.methods is not adopted[0] or source.call.target != generator:
                adopted, generator = (cell.methods, self._adopted_methods(cell)), source.call.target
            shares: list[tuple[Block, list[Method]]] = []
            for own, method in zip(*adopted, strict=True):
                blocks = _not_planned(planned, content_hash(text + own.key), (cell.seeds, cell.repetitions))
                if numbers := self._by_pair.get((key, solver_key(own))):
                    blocks = [
                        left for block in blocks for left in self._left(block, numbers, source, key, method)
                    ]
                for block in blocks:
                    if share := next((share for share in shares if share[0] == block), None):
                        share[1].append(method)
                    else:
                        shares.append((block, [method]))
            for block, methods in shares:
                yield TaskBlock(source, methods, *block, self._kept_ids(source, key))

    def whole(self, cell: TaskBlock) -> TaskBlock:
        """With its stored tasks too, in the study's own names."""
        key = self._standings.source_key(cell.source)
        source = self._standings.adopted_source(cell.source, key)
        methods = self._adopted_methods(cell)
        return TaskBlock(source, methods, cell.seeds, cell.repetitions, self._kept_ids(source, key))

    def _adopted_methods(self, cell: TaskBlock) -> list[Method]:
        return [self._standings.adopted_method(method, cell.source) for method in cell.methods]

    def _left(
        self, block: Block, numbers: list[int], source: Source, key: SourceKey, method: Method
    ) -> list[Block]:
        ledger = self._ledger
        own = [number for number in numbers if ledger.groups[number].limits == method.limits_json]
        rows = self._within(block, own)
        ledger.current[rows[self._retry[rows]]] = False
        rows = rows[~self._retry[rows]]
        self.planned_rows[rows] = True
        if self._reuse is not None and len(rows) < len(block[0]) * len(block[1]):
            valid = [n for n in numbers if n not in own and not self._standings.groups[n].change]
            if others := self._reuse.lower(valid, method.limits):
                cell = TaskBlock(source, [method], *block, self._kept_ids(source, key))
                lower = self._within(block, others)
                rows = np.concatenate([rows, self._reuse.take(lower[~self._retry[lower]], rows, cell)])
        return _without(block, ledger.seed[rows], ledger.repetition[rows])

    def _within(self, block: Block, numbers: list[int]) -> np.ndarray:
        rows = self._rows_of(numbers)
        for wanted, column in zip(block, (self._ledger.seed, self._ledger.repetition), strict=True):
            rows = rows[
                column[rows] == wanted[0] if len(wanted) == 1 else np.isin(column[rows], _array(wanted))
            ]
        return rows

    def _rows_of(self, numbers: list[int]) -> np.ndarray:
        return np.concatenate(
            [self._rows[:0], *(self._rows[self._starts[n] : self._starts[n + 1]] for n in numbers)]
        )

    def _kept_ids(self, source: Source, key: SourceKey) -> dict[int, str]:
        """The instances whose current rows have another version's id, as `on_change=keep` leaves them."""
        if self._strays[0] != key:
            ledger, numbers = self._ledger, self._by_source.get(key, [])
            groups = [ledger.groups[number] for number in numbers]
            ids = {}
            own = source.call.stored_code, source.file and source.file.sha256
            if any(g.version != own or g.instance_id != source.instance_id(g.seed) for g in groups):
                rows = self._rows_of(numbers)
                ids = dict(zip(ledger.seed[rows].tolist(), ledger.values("instance_id", rows), strict=True))
            self._strays = key, {seed: name for seed, name in ids.items() if name != source.instance_id(seed)}
        return self._strays[1]


def _array(values: Sequence[int]) -> np.ndarray:
    if isinstance(values, range):
        return values.start + values.step * np.arange(len(values))
    return np.array(values, dtype=np.int64)


def _without(block: Block, seeds: np.ndarray, repetitions: np.ndarray) -> list[Block]:
    """What is left of a block without some of its tasks, each given once."""
    if not len(seeds):
        return [block]
    if len(seeds) == len(block[0]) * len(block[1]):
        return []
    all_seeds, all_repetitions = map(_array, block)
    touched, which = np.unique(seeds, return_inverse=True)
    missing = np.ones((len(touched), len(all_repetitions)), dtype=bool)
    missing[which, np.searchsorted(all_repetitions, repetitions)] = False
    alike: dict[bytes, list[int]] = defaultdict(list)
    for position in np.flatnonzero(missing.any(axis=1)).tolist():
        alike[missing[position].tobytes()].append(position)
    blocks: list[Block] = [
        (touched[positions].tolist(), all_repetitions[missing[positions[0]]].tolist())
        for positions in alike.values()
    ]
    untouched = all_seeds[~np.isin(all_seeds, touched)].tolist()
    return blocks + [(untouched, block[1])] * bool(untouched)


def _not_planned(planned: _Planned, setting: str, block: Block) -> list[Block]:
    blocks = [block]
    for repetitions, settings in planned.items():
        if setting in settings:
            known = settings[setting] = _as_set(settings[setting])
            blocks = [left for each in blocks for left in _outside(each, known, repetitions)]
    settings = planned.setdefault(block[1], {})
    if setting in settings:
        _as_set(settings[setting]).update(block[0])
    else:
        settings[setting] = block[0]
    return blocks


def _as_set(values: Collection[int]) -> set[int]:
    return values if isinstance(values, set) else set(values)


def _outside(block: Block, seeds: set[int], repetitions: Sequence[int]) -> list[Block]:
    new = [seed for seed in block[0] if seed not in seeds], block[1]
    further = [seed for seed in block[0] if seed in seeds], [k for k in block[1] if k not in repetitions]
    return [left for left in (new, further) if all(left)]
