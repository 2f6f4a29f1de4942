"""What the driver plans and the workers run. These travel between processes: settings, never matrices."""

import datetime
import decimal
import functools
import hashlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from solvers import Budget, InputError


@dataclass(frozen=True, eq=False)
class Call:
    """A generator or a solver with its settings."""

    role: str  # "generator" or "solver"
    name: str
    target: str
    params: Mapping[str, Any]
    params_json: str
    code: str  # "<target>[ <attached file>...]@<hash of the sources and those files>"

    @property
    def has_attachments(self) -> bool:
        return " " in self.code


@dataclass(frozen=True)
class Limits:
    time_s: float | None
    memory_mb: float | None
    threads: int

    def budget(self) -> Budget:
        return Budget(self.time_s or math.inf, self.memory_mb or math.inf, self.threads)


@dataclass(frozen=True)
class InstanceFile:
    path: str  # As the user's glob gave it, so relative to the driver's working directory.
    from_study: str
    sha256: str
    size: int


@dataclass(frozen=True, eq=False)
class Source:
    """Where instances come from: with a seed it makes one."""

    call: Call
    label: str
    key: str  # A hash of all that decides the instance but the seed, the code and the file's bytes.
    file: InstanceFile | None = None
    part: str | None = None  # Which problem of a file that holds several.

    @property
    def version(self) -> str:
        return f"{self.call.code}|{self.file.sha256 if self.file else ''}"

    def instance_id(self, seed: int) -> str:
        return content_hash(f"{self.key}|{self.version}|{seed}")

    def instance_label(self, seed: int) -> str:
        return self.label if self.file else f"{self.label} seed={seed}"


@dataclass(frozen=True, eq=False)
class Method:
    """A solver with its settings and limits."""

    call: Call
    limits: Limits
    limits_json: str
    key: str  # A hash of all this but the code.


# A plain tuple, since millions are made and pickled: source, method, seed.
Task = tuple[Source, Method, int]


@dataclass(frozen=True)
class Workspace:
    """What all tasks of a run share."""

    run_id: str
    cwd: str
    roots: tuple[str, ...]  # Folders that hold the user's modules.
    setup_time_s: float
    solutions: bool
    # For workers without the driver's disk: the user's modules by relative path, and other files by
    # the text that names them in the settings.
    modules: Mapping[str, bytes] | None = None
    attachments: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    """Tasks to run in order. After `slice_s` seconds no further task starts."""

    tasks: list[Task]
    slice_s: float
    files: Mapping[str, bytes] = field(default_factory=dict)  # Instance files by their SHA-256.
    warm: Method | None = None  # A solver to compile ahead of its tasks.


def setting_id(source: Source, method: Method) -> str:
    return content_hash(f"{source.key}|{method.key}")


def task_id(instance_id: str, method: Method) -> str:
    return content_hash(f"{instance_id}|{method.key}|{method.call.code}")


def content_hash(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=12).hexdigest()


def file_sha256(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def to_json(value: Any, sort: bool = True) -> str:
    """Strict JSON. Arrays become lists, and non-finite floats "inf", "-inf" or "nan"."""
    try:
        return "".join(_encoder(sort)(value, 0))
    except (ValueError, TypeError):
        return "".join(_encoder(sort)(_strict(value), 0))


@functools.cache
def _encoder(sort: bool) -> Any:
    """`json.dumps` builds this anew for each call, which costs more than encoding a small answer."""
    parts: Any = json.encoder
    return parts.c_make_encoder(
        None, _plain, parts.encode_basestring_ascii, None, ": ", ", ", sort, False, False
    )


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(
        value, os.PathLike | datetime.date | datetime.timedelta | decimal.Decimal | Fraction | complex
    ):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset | range):
        return sorted(value)
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(float(value))
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value if value is None or isinstance(value, str | int) else _strict(_plain(value))
