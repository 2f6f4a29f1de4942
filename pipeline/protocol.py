"""What a solver process and its supervisor tell each other."""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

from pipeline.tasks import Limits, Method, Source


class Facts(NamedTuple):
    """What is known of an instance once it exists."""

    problem: str | None = None
    sense: str | None = None
    m: int | None = None
    n: int | None = None
    known_optimum: float | None = None
    resolution: float | None = None


class Phase(NamedTuple):
    """The step that a solver process has begun, with the limits that hold for it."""

    doing: str  # Completes "while ...", and is SOLVING for the solver call itself.
    started: float
    deadline: float
    resident_bytes: int  # At the start; the memory limit counts from here. -1 for no limit.
    slice_end: float  # After this no further task of the batch starts.
    facts: tuple[Any, ...]


class Outcome(NamedTuple):
    """The columns of a row that only running the task can tell."""

    status: str
    message: str
    finished_at: int  # Microseconds since 1970.
    spent_s: float = 0.0  # With generation and checking, to size batches by.
    time_s: float | None = None
    cpu_s: float | None = None
    peak_mb: float | None = None
    objective: float | None = None
    bound: float | None = None
    gap_pct: float | None = None
    verified: bool = False
    bound_verified: bool = False
    iterations: int | None = None
    metrics: str = "{}"
    solution: str | None = None
    certificate: str | None = None
    trace: str | None = None
    tolerance: float | None = None  # Null where there is nothing to store beside the row.
    abs_tolerance: float | None = None


@dataclass(frozen=True)
class Probe:
    """Check settings before any work. With `generate`, also make the instance."""

    source: Source
    methods: tuple[Method, ...]
    seed: int
    limits: Limits
    generate: bool


class Unfit(Exception):
    """The process cannot run this study's tasks at all, so the run must stop. No task is to blame."""


GENERATING, SOLVING = "making the instance", "solving"
# Events are plain tuples, which pickle several times faster than named ones: (kind, payload).
PHASE, ROW, PARTS, REFUSED, UNFIT = range(5)
LENGTH = struct.Struct("<Q")  # Comes before each pickled event in the spool.
Row = tuple[Any, ...]  # Facts, then Outcome.
ROW_FIELDS = (*Facts._fields, *Outcome._fields)
