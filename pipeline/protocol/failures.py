"""Make the outcome of a task that failed. The sandbox does this or, if that has died, the worker."""

import time
import traceback
from collections.abc import Sequence

from pipeline.protocol import Outcome
from solvers import InputError, Status
from solvers.hosting import INSTALL_ROOT

MAX_MESSAGE = 8000


def failure(status: Status, message: str, spent_s: float, measures: Sequence[float | None] = ()) -> Outcome:
    """`measures` are time_s, cpu_s and peak_mb."""
    return Outcome(status.value, storable(message), now_us(), spent_s, *measures)  # type: ignore[arg-type]


def outcome_of_exception(error: BaseException, spent_s: float, measures: Sequence[float | None]) -> Outcome:
    if isinstance(error, MemoryError):
        return failure(Status.OUT_OF_MEMORY, last_line(error), spent_s, measures)
    if isinstance(error, InputError):
        return failure(Status.ERROR, str(error), spent_s, measures)
    frames, ours = error.__traceback__, str(INSTALL_ROOT / "pipeline")
    # The pipeline's own frames do not help the user.
    while frames and frames.tb_frame.f_code.co_filename.startswith(ours):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames))
    return failure(Status.ERROR, f"{last_line(error)}\n{text}", spent_s, measures)


def last_line(error: BaseException) -> str:
    """The exception's type with the first line of its message."""
    try:
        return f"{type(error).__name__}: {error}".strip().splitlines()[0].removesuffix(":")
    except Exception:  # Its own `__str__` fails.
        return type(error).__name__


def storable(message: str) -> str:
    """The message as valid UTF-8 of bounded length. A long one keeps its start and its end."""
    if len(message) > MAX_MESSAGE:
        message = f"{message[: MAX_MESSAGE // 2]}\n[...]\n{message[-MAX_MESSAGE // 2 :]}"
    return message if message.isascii() else message.encode(errors="backslashreplace").decode()


def now_us() -> int:
    return time.time_ns() // 1000
