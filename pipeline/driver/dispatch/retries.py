"""Tell a task's failure from its machine's, by a second opinion.

A failure is in doubt if it looks like a machine's, or if its worker has never run that solver to an end.
Its row is then dropped, and its task goes to a worker that has failed in none of the ways that the task has
met, on another machine if there is one. If the task ends well there, the earlier workers are sick. If no
worker does better, it is the task's own failure and gets its row after all, unless the disk is at fault, or
something is missing and the solver has not worked anywhere.
"""

import enum
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from pipeline.driver.dispatch.workers import Member, Roster
from pipeline.tasks import Task
from solvers import Status

_FAILURES = {Status.ERROR, Status.CRASHED, Status.TIMEOUT}
_DISK = re.compile("No space left on device|Disk quota exceeded|Input/output error|Stale (NFS )?file handle")
_SET_UP = re.compile(
    "ImportError|ModuleNotFoundError|cannot be imported|shared object|shared libraries|command not found"
    "|cannot start|exited with code 12[67]|SIGILL|SIGBUS|, while importing"
    "|Read-only file system|File too large|Too many open files|No usable temporary directory"
)
# A failure is not one machine's once so many machines have shown it, or so many workers on one task.
ENOUGH_MACHINES, ENOUGH_OPINIONS = 3, 5
# Failures in a row after which a worker is set aside: once another has done better, where they do not look
# like a machine's; and with no second opinion, where they do.
FEW, MANY = 3, 20

Pairing = tuple[str, str]  # The code of a generator and of a solver.


class Looks(enum.Enum):
    ANY = enum.auto()
    SET_UP = enum.auto()  # Something that the machine lacks.
    DISK = enum.auto()


@dataclass(eq=False)
class Symptom:
    """A way in which a solver fails."""

    pairing: Pairing
    text: str
    looks: Looks
    seen_on: set[Member] = field(default_factory=set)
    is_genuine: bool = False


Opinion = tuple[Member, Symptom]  # How a task failed on a worker.


class Doubts:
    def __init__(self, roster: Roster, is_remote: bool) -> None:
        self._roster, self._is_remote = roster, is_remote
        self._symptoms: dict[tuple[Pairing, str], Symptom] = {}
        self._works_on: dict[Pairing, set[Member]] = {}
        self._streaks: Counter[tuple[Member, Pairing]] = Counter()  # Doubts since its last good row.

    def sift(
        self, worker: Member, tasks: Sequence[Task], rows: pa.RecordBatch, earlier: Sequence[Opinion]
    ) -> dict[int, Symptom]:
        """The rows that are in doubt, by position. These tasks have had the `earlier` opinions."""
        pairings = [(task[0].call.code, task[1].call.code) for task in tasks]
        failures = _failures(rows)
        good = {pairing for at, pairing in enumerate(pairings) if at not in failures}
        for pairing in good:
            self._works_on.setdefault(pairing, set()).add(worker)
            self._streaks.pop((worker, pairing), None)
        doubts = {}
        for at, message in failures.items():
            symptom = self._symptom(pairings[at], tasks[at][1].call.name, message)
            if symptom and self._is_doubtful(symptom, worker, [met for _, met in earlier]):
                doubts[at] = symptom
        return doubts

    def may_try(self, worker: Member, symptoms: Collection[Symptom]) -> bool:
        """Whether a task that has met these symptoms can get a new opinion from a worker, or its row."""
        suspects = self._suspects(symptoms)
        if worker in suspects:
            return any(worker in each.seen_on and self._is_settled(each, symptoms) for each in symptoms)
        hosts = _hosts(suspects)
        return not _hosts([worker]) <= hosts or _hosts(self._roster.prompt) <= hosts

    def judge(self, first: Member, symptom: Symptom, rows: pa.RecordBatch) -> None:
        """These rows are a second opinion on tasks that `first` failed."""
        enough = FEW if symptom.looks is Looks.ANY else 1
        if self._streaks[first, symptom.pairing] >= enough and len(_failures(rows)) < rows.num_rows:
            self._roster.set_aside(first, symptom.text)

    def _symptom(self, pairing: Pairing, solver: str, message: str) -> Symptom | None:
        """On the driver's own machine there is no second opinion, so only the disk is doubted."""
        if sign := _DISK.search(message):
            looks = Looks.DISK
        elif self._is_remote:
            looks = Looks.SET_UP if _SET_UP.search(message) else Looks.ANY
        else:
            return None
        line = message.partition("\n")[0][:300]
        line += f" ({sign[0]})" if sign and sign[0] not in line else ""
        gist = looks.name + re.sub(r"\S*[/\d]\S*", "", line)[:100]  # Without numbers and paths.
        return self._symptoms.setdefault((pairing, gist), Symptom(pairing, f"{solver} fails: {line}", looks))

    def _is_doubtful(self, symptom: Symptom, worker: Member, earlier: list[Symptom]) -> bool:
        symptom.seen_on.add(worker)
        symptom.is_genuine |= (
            self._is_cleared(worker, symptom) or earlier.count(symptom) + 1 >= ENOUGH_OPINIONS
        )
        alike = sum(each.looks is symptom.looks for each in earlier) + 1
        if self._is_settled(symptom, {symptom, *earlier}, alike):
            return False
        self._streaks[worker, symptom.pairing] += 1
        if symptom.looks is not Looks.ANY and self._streaks[worker, symptom.pairing] >= MANY:
            self._roster.set_aside(worker, symptom.text)
        return True

    def _is_cleared(self, worker: Member, symptom: Symptom) -> bool:
        """Where a failure looks like any other, a good row shows that its worker is not the cause."""
        return symptom.looks is Looks.ANY and worker in self._works_on.get(symptom.pairing, ())

    def _suspects(self, symptoms: Iterable[Symptom]) -> set[Member]:
        return {worker for each in symptoms for worker in each.seen_on if not self._is_cleared(worker, each)}

    def _is_settled(self, symptom: Symptom, met: Iterable[Symptom], opinions: int = 0) -> bool:
        """Whether a task that has `met` these gets its row. A worker that joins may raise doubt again."""
        if symptom.looks is Looks.DISK:
            return False
        if symptom.looks is Looks.SET_UP and not symptom.seen_on & self._works_on.get(symptom.pairing, set()):
            return False
        if (
            symptom.is_genuine
            or opinions >= ENOUGH_OPINIONS
            or len(_hosts(symptom.seen_on)) >= ENOUGH_MACHINES
        ):
            return True
        return bool(prompt := self._roster.prompt) and self._suspects(met).issuperset(prompt)


def _hosts(workers: Iterable[Member]) -> set[str]:
    return {worker.machine["host"] for worker in workers if worker.machine}


def _failures(rows: pa.RecordBatch) -> dict[int, str]:
    """Messages by position. A timeout is an outcome like any other, unless an import hung."""
    statuses = rows["status"].to_pylist()
    if _FAILURES.isdisjoint(statuses):
        return {}
    return {
        at: message
        for at, (status, message) in enumerate(zip(statuses, rows["message"].to_pylist(), strict=True))
        if status in _FAILURES and (status != Status.TIMEOUT or ", while importing" in message)
    }
