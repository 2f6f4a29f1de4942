"""What a problem offers and what a solver returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Protocol

Arrays = Mapping[str, Any]
"""A solution or a certificate: names to numbers, lists or arrays. It must survive a trip through JSON."""


class InputError(ValueError):
    """Bad input. The message is one line that names the file, line or key.

    Example:
        try:
            study = optsweep.open("outputs/a")
        except optsweep.InputError as error:
            print(error)
    """


class RunError(InputError):
    """A run could not go on, as when a cluster is lost or the disk is full. Finished tasks are stored.

    It is an `InputError` so that programs written before it existed still catch it.

    Example:
        try:
            optsweep.run(experiment="big", cluster="slurm")
        except optsweep.RunError:
            optsweep.run(experiment="big", cluster="local")  # Runs the tasks that are left.
    """


class Rejected(Exception):
    """Raised by a checker: the solution or the certificate is not valid, and the message says why.

    Example:
        def evaluate(self, solution):
            if sorted(solution["tour"]) != list(range(self.n)):
                raise optsweep.Rejected("the tour does not visit each town once")
            return self.length(solution["tour"])
    """


class Sense(StrEnum):
    MIN = "min"
    MAX = "max"


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNCHECKED = "unchecked"  # The task ended well, but its problem has no checker.
    TIMEOUT = "timeout"
    OUT_OF_MEMORY = "out_of_memory"
    CRASHED = "crashed"
    ERROR = "error"
    INVALID = "invalid"


class Problem(Protocol):
    """An instance with its checker.

    These members are optional:

    - ``certify(certificate) -> float``: the bound that a certificate proves, or raise `Rejected`.
    - ``needs_certificate``: if true, the only bound that counts is the one `certify` recomputes.
    - ``is_infeasible() -> bool | None``: decides a claim of infeasibility; None if it cannot tell.
    - ``confirm(status, certificate) -> bool``: whether a certificate proves a claim of `infeasible` or
      `unbounded`. Without this member a problem cannot be unbounded.
    - ``measure(solution) -> dict``: the checker's own metrics, such as violations.
    - ``resolution``: objective values closer than this are equal (rounding noise, in the
      objective's units). It matters where the optimum can be 0 by cancellation.
    - ``known_optimum``: a published or analytic optimum, or None.
    - ``describe(solution) -> dict``: the solution in the user's own names, as plain JSON values.
    - ``to_json() -> dict``: what an external solver is given; by default the dataclass's fields.
    """

    @property
    def family(self) -> str: ...

    @property
    def sense(self) -> Sense: ...

    @property
    def m(self) -> int: ...

    @property
    def n(self) -> int: ...

    def evaluate(self, solution: Arrays) -> float:
        """Return the objective of a feasible solution, or raise `Rejected`."""
        ...


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a solver returns, in the problem's own terms. `check` decides which of its claims hold.

    `optimal` needs a `bound` within ``max(tolerance * |objective|, abs_tolerance)`` of the objective.

    Parameters:
        status: "feasible", "optimal", "infeasible", or "timeout" if time ran out with no answer.
        solution: A dict of numbers, lists and arrays, from which the checker works out the objective.
        objective: The solution's value. If it differs from the checker's, the row is invalid.
        bound, certificate: A bound on the optimum, and what the checker needs to recompute that bound.
        iterations: The number of steps that the solver took.
        metrics: Figures of your own, which tables know as `metrics.NAME`.
        message: A sentence that is stored with the row.
        tolerance, abs_tolerance: The relative and the absolute gap that count as closed.

    Example:
        return optsweep.Result(solution={"tour": tour}, iterations=steps, metrics={"restarts": 3})
    """

    status: Status = Status.FEASIBLE
    solution: Arrays | None = None
    objective: float | None = None
    bound: float | None = None
    certificate: Arrays | None = None
    iterations: int | None = None
    metrics: Mapping[str, Any] = field(default_factory=dict)
    message: str = ""
    tolerance: float = 1e-9
    abs_tolerance: float = 0.0
