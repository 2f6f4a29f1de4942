"""The names that layouts and options may use, and what each one is about."""

from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase

from pipeline.messages import suggestion
from pipeline.store.schema import JSON_COLUMNS, RESULTS
from solvers import InputError

COLUMN_OF_PREFIX = {prefix: column for column, prefix in JSON_COLUMNS.items()}
DERIVED = ("source", "folder", "error%", "reference", "best_known", "matrix_mb")
COUNTS = ("solved", "proved", "unchecked", "hits")
SPEEDUP = "speedup"
HIGHER = "max:"
PEER_SOLVER = "peer solver"  # A key of lines that also have our own solver as one.
INSTANCE = "instance number"  # A column of the frame: its instances, counted from 0.
DRAW = "draw number"  # Likewise, for the tasks that surely solved the very same problem.
HEAT = "heat number"  # Of a raced study: the set of settings that raced each other.
DROPPED = "dropped after"  # Of a raced study: the rounds after which the task's setting was dropped.
TARGETS = ("hits", "time_to_target", "primal_integral")
TIMES = ("time_s", "cpu_s")
TO_PROOF = "time_to_proof"
CLOCKED = (*TIMES, TO_PROOF, SPEEDUP, "time_to_target", "primal_integral")  # These depend on the machine.
# These are the same for every solver of an instance.
OF_THE_INSTANCE = frozenset(
    {"problem", "generator", "instance", "source", "folder", "file", "seed", "sense", "m", "n", "matrix_mb"}
    | {"reference", "best_known", "known_optimum", "resolution"}
)

Pooled = Callable[[str], bool]

_POOLED_WITH = {
    "instance": ("source", "file", "file_sha256"),
    "source": ("file", "file_sha256"),
    "file": ("source", "file_sha256"),
    "generator": ("generator.*", "generator_code"),
    "generator_params": ("generator.*",),
    "solver": ("solver.*", "solver_code"),
    "solver_params": ("solver.*",),
    "limits": ("limits.*",),
}


def check_name(name: str, where: str, also: tuple[str, ...] = ()) -> str:
    prefix, _, key = name.partition(".")
    known = (*RESULTS.names, *DERIVED, *also)
    if name not in known and not (key and prefix in COLUMN_OF_PREFIX):
        hint = (
            suggestion(prefix, COLUMN_OF_PREFIX).replace("?", f".{key}?") if key else suggestion(name, known)
        )
        if "did you mean" not in hint:
            hint = "; use a result column, error%, generator.x, solver.x, limits.x or metrics.x"
        raise InputError(f"{where}: unknown name {name}{hint}")
    return name


def stored_column(name: str) -> str | None:
    """The result column that holds a name."""
    prefix, dot, _ = name.partition(".")
    return COLUMN_OF_PREFIX.get(prefix) if dot else name if name in RESULTS.names else None


def is_about_instance(name: str) -> bool:
    return name in OF_THE_INSTANCE or name.startswith("generator.")


def is_about_method(name: str) -> bool:
    """A method is a solver with its settings, limits and code."""
    return name.partition(".")[0] in (
        "solver",
        "solver_params",
        "solver_code",
        "limits",
        PEER_SOLVER,
        DROPPED,
    )


def pooling(patterns: Iterable[str]) -> Pooled:
    """The test of whether a name may differ within a line."""
    patterns = [item for name in patterns for item in (name, *_POOLED_WITH.get(name, ()))]
    return lambda name: any(fnmatchcase(name, pattern) for pattern in patterns)
