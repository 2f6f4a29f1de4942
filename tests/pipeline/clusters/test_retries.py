"""Who is blamed for a failure or a lost worker, and how often a task is tried."""

import random
from types import SimpleNamespace

import pyarrow as pa
import pytest

from pipeline.driver.dispatch.backlog import Backlog, Parcel
from pipeline.driver.dispatch.batching import Batcher
from pipeline.driver.dispatch.retries import MANY, Doubts
from pipeline.driver.dispatch.running_batches import Flights
from pipeline.driver.dispatch.workers import Member, Roster

CODE = SimpleNamespace(call=SimpleNamespace(code="code", name="toy"))
TASK = (CODE, CODE, 0, 0)
BUG, PACKAGE = "ValueError: 3 is odd", "ModuleNotFoundError: No module named 'x'"
LICENCE = "RuntimeError: no licence"
DISK = "OSError: [Errno 28] No space left on device: '/tmp/a1'"


def workers(count, is_remote=True):
    sink = SimpleNamespace(progress=SimpleNamespace(say_once=lambda message: None))
    roster = Roster(sink, is_remote, left=None)
    roster.members = {str(n): Member(str(n), "", "", slots=2, machine={"host": "h"}) for n in range(count)}
    return Doubts(roster, is_remote), *roster.members.values()


def row(message=""):
    return pa.record_batch({"status": ["error" if message else "feasible"], "message": [message]})


def doubt(doubts, worker, message="", earlier=()):
    return doubts.sift(worker, [TASK], row(message), earlier).get(0)


def test_a_bug_gets_its_row_from_a_worker_that_has_run_the_solver_or_from_the_last_to_try():
    doubts, first, second, third = workers(3)
    symptom = doubt(doubts, first, BUG)
    assert not doubts.may_try(first, [symptom]) and doubts.may_try(second, [symptom])
    assert doubt(doubts, second, "ValueError: 5 is odd") is symptom
    assert doubt(doubts, third, BUG) is None and doubts.may_try(first, [symptom])

    doubts, first, second = workers(2)
    doubt(doubts, first)
    assert doubt(doubts, first, BUG) is None and doubt(doubts, second, BUG) is None


def test_a_bug_is_not_tried_on_every_worker_of_a_large_machine():
    doubts, *many = workers(100)
    opinions = []
    for worker in many[:5]:
        opinions.append((worker, doubt(doubts, worker, BUG, opinions)))
    assert [bool(symptom) for _, symptom in opinions] == [True] * 4 + [False]


def play(failures, hosts, seed, count=12):
    """The messages of the rows, if each worker fails all tasks in its way and they ask in a random order."""
    chance, (doubts, *members) = random.Random(seed), workers(len(failures))
    for member, host in zip(members, hosts, strict=True):
        member.machine = {"host": host}
    messages, waiting = [], [TASK] * count
    batcher = SimpleNamespace(
        take=lambda _: [waiting.pop()] if waiting else [], give_back=waiting.extend, observe=lambda *_: None
    )
    sink = SimpleNamespace(accept=lambda rows, *_: messages.extend(rows["message"].to_pylist()))
    backlog = Backlog(batcher, doubts)
    flights = Flights("run", batcher, backlog, doubts, sink)
    for _ in range(100 * count * len(members)):
        # The last worker is slow, so the others have every chance to agree among themselves.
        (at,) = chance.choices(range(len(members)), [10] * (len(members) - 1) + [1])
        if members[at].is_usable and (parcel := backlog.take(members[at], 1)):
            reply = SimpleNamespace(rows=row(failures[at]).append_column("spent_s", [[0.0]]), notices=())
            flights.land(flights.open(members[at], parcel, 0), reply, keep=0)
        if len(messages) == count:
            break
    assert all(failures[at] in each.ailment for at, each in enumerate(members) if each.ailment)
    return messages


@pytest.mark.parametrize(
    ("failures", "hosts"),
    [
        ([PACKAGE, DISK, LICENCE, ""], "aaaa"),
        ([LICENCE, BUG, ""], "aaa"),
        ([LICENCE] * 16 + [""], "a" * 16 + "b"),
    ],
)
def test_sick_workers_cannot_outvote_a_sound_one(failures, hosts):
    for seed in range(10):
        assert play(failures, hosts, seed) == [""] * 12


@pytest.mark.parametrize("hosts", ["aa", "ab", "aaaabbbb"])
def test_a_task_that_fails_in_another_way_on_each_worker_gets_its_row(hosts):
    failures = [f"KeyError: {letter}" for letter in "stuvwxyz"[: len(hosts)]]
    messages = play(failures, hosts, seed=0)
    assert len(messages) == 12 and set(messages) <= set(failures)


@pytest.mark.parametrize(("message", "failures"), [(PACKAGE, 1), (DISK, 1), (BUG, 3)])
def test_a_worker_is_set_aside_when_another_does_better(message, failures):
    doubts, sick, sound = workers(2)
    for _ in range(failures):
        assert sick.ailment is None
        doubts.judge(sick, doubt(doubts, sick, message), row())
    assert (sick.ailment, sound.ailment) == (f"toy fails: {message}", None)


def test_a_missing_package_gets_rows_only_if_the_solver_works_otherwise_and_a_full_disk_never():
    doubts, first, second = workers(2)
    assert doubt(doubts, first, PACKAGE) and doubt(doubts, second, PACKAGE)
    doubt(doubts, second)
    assert doubt(doubts, second, PACKAGE) is None
    assert doubt(doubts, first, DISK) and all(doubt(doubts, second, DISK) for _ in range(MANY))
    assert (first.ailment, second.ailment) == (None, f"toy fails: {DISK}")


def test_the_local_machine_is_doubted_only_for_its_disk():
    doubts, worker = workers(1, is_remote=False)
    assert doubt(doubts, worker, PACKAGE) is None and doubt(doubts, worker, DISK)


@pytest.mark.parametrize("count", [1, 7, 10_000])
def test_the_one_task_of_a_batch_that_kills_workers_is_found_in_a_few_tries(count):
    doubts, worker = workers(1)
    backlog, tasks, killer = Backlog(Batcher([], 0), doubts), list(range(count)), count // 3
    backlog.lose(Parcel(tasks), tasks)
    done, deaths = [], 1
    while parcel := backlog.take(worker, 1):
        if killer in parcel.tasks:
            deaths, last = deaths + 1, parcel
            backlog.lose(parcel, parcel.tasks)
        else:
            done += parcel.tasks
    assert backlog.given_up == [killer] and sorted([*done, killer]) == tasks
    assert 6 <= deaths <= 7 and last.goes_alone
