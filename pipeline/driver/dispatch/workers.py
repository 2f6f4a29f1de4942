"""Which workers there are, and which of them may be given work."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pipeline.clusters.base import Worker
from pipeline.driver.dispatch.connection import Link
from pipeline.driver.sink import Sink
from pipeline.messages import first_line
from pipeline.worker.entry import WorkerInfo

ROLL_S, WORKERS_A_SECOND = 0.5, 100  # The pause between roll calls grows with their cost.
# A worker is set aside when Dask fails with it this often in a row, although it stays connected.
MOST_FAULTS = 2
# A late worker whose batches were taken from it gets another after this long.
PARDON_S = 120.0


@dataclass(eq=False)
class Member(Worker):
    threads: int = 1
    machine: dict[str, Any] = field(default_factory=dict)
    is_being_greeted: bool = False
    fault: str | None = None  # Judged at the next roll call: the worker may simply have died.
    faults: int = 0
    late_at: float | None = None  # When a batch of its own was last found to be silent for long.

    @property
    def is_late(self) -> bool:
        return self.late_at is not None


class Roster:
    def __init__(self, sink: Sink, is_remote: bool, left: Callable[[Member], None]) -> None:
        self.members: dict[str, Member] = {}
        self.most_members = 0
        self._sink, self._is_remote, self._left = sink, is_remote, left
        self._next_roll: float | None = 0.0  # None while one is under way.
        self._now = 0.0

    @property
    def usable(self) -> list[Member]:
        """With those that are still to be greeted."""
        return [member for member in self.members.values() if member.is_usable]

    @property
    def prompt(self) -> list[Member]:
        """The usable workers that are not late, unless all are."""
        return [member for member in self.usable if not member.is_late] or self.usable

    @property
    def slots(self) -> int:
        return sum(member.slots for member in self.usable)

    def ready(self) -> list[Member]:
        """The workers that can take a batch."""
        return [member for member in self.prompt if member.running < member.slots and not member.fault]

    def keep_up(self, link: Link, now: float) -> None:
        self._now = now
        if self._next_roll is not None and now >= self._next_roll:
            self._next_roll = None
            link.call_roll(functools.partial(self._take_roll, link), lambda _: self._plan_roll())

    def start_over(self) -> None:
        """After a broken connection no answer to an earlier question will come."""
        self._next_roll = 0.0
        for member in self.members.values():
            member.is_being_greeted, member.fault, member.faults, member.late_at = False, None, 0, None

    def set_aside(self, member: Member, ailment: str) -> None:
        if member.is_usable and self.members.get(member.address) is member:
            member.ailment = ailment
            if self._is_remote:  # The one local worker's ailment ends the run, with a message of its own.
                self._sink.progress.say_once(f"warning: {member.label} is set aside: {ailment}")

    def note_fault(self, member: Member, error: Exception) -> None:
        member.is_being_greeted = False
        member.fault = f"Dask keeps failing with it ({type(error).__name__}: {first_line(error)})"

    def _plan_roll(self) -> None:
        self._next_roll = self._now + max(ROLL_S, len(self.members) / WORKERS_A_SECOND)

    def _take_roll(self, link: Link, present: dict[str, dict[str, Any]]) -> None:
        for address in self.members.keys() - present.keys():
            self._left(self.members.pop(address))
        for address, facts in present.items():
            if address not in self.members:
                label = f"the worker at {address}"
                self.members[address] = Member(address, str(facts["name"]), label, threads=facts["nthreads"])
            member = self.members[address]
            if member.late_at is not None and self._now > member.late_at + PARDON_S:
                member.late_at = None
            if member.fault:
                member.faults += 1
                if member.faults >= MOST_FAULTS:
                    self.set_aside(member, member.fault)
                member.fault = None
            if member.is_usable and not (member.slots or member.is_being_greeted):
                member.is_being_greeted = True
                welcome, fault = (functools.partial(step, member) for step in (self._admit, self.note_fault))
                link.greet(address, member.threads, welcome, fault)
        self.most_members = max(self.most_members, len(present))
        self._plan_roll()

    def _admit(self, member: Member, answer: WorkerInfo | str) -> None:
        member.is_being_greeted = False
        if isinstance(answer, str):
            self.set_aside(member, answer)
            return
        member.slots, member.node, member.machine = answer["slots"], answer["node"], answer["machine"]
        member.faults, host = 0, member.machine["host"]
        member.label = f"the worker on {host} ({member.address})" if self._is_remote else "the worker"
        if member.slots < member.threads:
            self._sink.progress.say_once(
                f"warning: the limit on open files (ulimit -n) on {host} allows only {member.slots} tasks"
                f" at a time, not {member.threads}"
            )
