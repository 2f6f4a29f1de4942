"""The figures that settings are ranked and compared by."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import is_text, numbers
from pipeline.analysis.names import HIGHER, TARGETS, TO_PROOF, check_name, is_about_instance, is_about_method
from pipeline.analysis.references.reference import sense
from solvers import InputError

_BY_SENSE = ("objective", "error%")


@dataclass(frozen=True)
class Metric:
    name: str
    is_turned: bool = False  # Higher is better, by the user's word.

    def __str__(self) -> str:
        return HIGHER * self.is_turned + self.name

    def signs(self, tasks: pl.DataFrame) -> np.ndarray:
        """1 for each task for which lower is better, and -1 for the others."""
        if self.name in ("objective", "bound"):
            return sense(tasks) * (1 if self.name == "objective" else -1)
        return np.full(len(tasks), -1 if self.is_turned or self.name == "hits" else 1, np.int8)

    def values(self, tasks: pl.DataFrame) -> np.ndarray:
        """Each task's value; NaN if it has no answer, or an answer without the figure."""
        if self.name == TO_PROOF:
            return np.where(tasks["proved"].to_numpy(), numbers(tasks["time_s"]), np.nan)
        values = numbers(tasks[self.name])
        if self.name in _BY_SENSE:  # To prove that there is no optimum is as good as an answer gets.
            values = np.where(np.isnan(values) & tasks["proved"].to_numpy(), 0.0, values)
        elif self.name == "time_s":  # Tasks that were stopped by one limit tie.
            limit = numbers(tasks["time limit"])
            values = np.where(tasks["timed out"].to_numpy() & np.isfinite(limit), limit, values)
        elif self.name == "time_to_target":
            values = np.where(tasks["hits"].to_numpy(), values, np.nan)
        return np.where(tasks["answered"].to_numpy(), values, np.nan)

    def check(self, tasks: pl.DataFrame) -> None:
        """Raise `InputError` if there are answers, but none that gives a number to go by."""
        if self.name in (*TARGETS, TO_PROOF) or not tasks["answered"].any():
            return
        if not np.isnan(self.values(tasks)).all():
            return
        fault = "is text" if is_text(tasks[self.name]) else "is missing from every answer"
        raise InputError(f"{self.name} {fault}, so nothing can be ranked by it")


def read_metric(text: str, where: str) -> Metric:
    """From `NAME` or `max:NAME`."""
    name = text.removeprefix(HIGHER)
    check_name(name, where, (*TARGETS, TO_PROOF))
    if is_about_instance(name) or is_about_method(name):
        raise InputError(f"{where}: {name} is no result; give error%, objective, time_s or metrics.NAME")
    if name != text and name in (*_BY_SENSE, "bound"):
        raise InputError(f"{where}: {name} follows the problem's sense; see sense=max")
    return Metric(name, name != text)


def default_metric(tasks: pl.DataFrame, raced_by: str | None = None) -> Metric:
    """What a race went by; else time if no answer is better than another, error% if all can have it."""
    if raced_by:
        return read_metric(raced_by, "race")
    measured = tasks["answered"] & tasks["objective"].fill_nan(None).is_not_null()
    if not measured.any() or tasks["proved"].filter(measured).all():
        return Metric("time_s")
    shares = tasks.select("solver", "proved").filter(measured).group_by("solver").mean()["proved"]
    if (shares > 0.5).all():  # Exact solvers, which a limit stopped now and then.
        return Metric(TO_PROOF)
    is_bare = tasks["unchecked"] | tasks["is absolute"]
    return Metric("objective" if is_bare.filter(measured).any() else "error%")
