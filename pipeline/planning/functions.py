"""Plain functions as solvers and generators: a signature stands in for the YAML file."""

import functools
import pkgutil
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass

from pipeline.messages import first_line
from pipeline.planning.catalog import Catalog
from pipeline.planning.code import user_roots
from pipeline.planning.tree import MISSING, Tree
from pipeline.tasks import Signature
from solvers import InputError
from solvers.hosting import OWN_PACKAGES

Describe = Callable[[str, str], Signature]  # From a target, and its role for messages.

NO_GENERATOR = "none"
NOTHING = "pipeline.sandbox.plain.nothing"
_SUPPLIED = ("seed", "budget")  # By the run.


@dataclass(frozen=True)
class Function:
    target: str
    signature: Signature
    gets_instance: bool

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters that are settings."""
        names = self.signature.names[self.gets_instance and self.signature.takes_problem :]
        return tuple(name for name in names if name not in _SUPPLIED)

    @functools.cached_property
    def node(self) -> Tree:
        """What its YAML file would hold. A default that a config would read otherwise stays in the code."""
        defaults = {
            name: value
            for name, value in self.signature.defaults.items()
            if "${" not in repr(value) and repr(MISSING) not in repr(value)
        }
        settings = defaults | dict.fromkeys(self.signature.required, MISSING)
        return {"_target_": self.target, **{name: settings[name] for name in self.names if name in settings}}

    def is_open(self, name: str) -> bool:
        """Whether a setting takes any value, with or without a "+". A mapping has only its default's keys."""
        if name in self.names:
            return not (isinstance(self.node.get(name), dict) and self.node[name])
        if name in self.signature.names:
            return name == "seed"
        return self.signature.takes_any and name != "budget"


def needed_instance(solver: Tree, describe: Describe) -> str | None:
    """The parameter that a generator's instance would go to, if a solver cannot be called without it."""
    signature = describe(solver["_target_"], "solver")
    name = signature.names[0] if signature.takes_problem else None
    is_needed = name in signature.required and name not in _SUPPLIED
    return name if is_needed and solver.get(str(name), MISSING) == MISSING else None


def import_modules(targets: Mapping[str, str], catalog: Catalog, describe: Describe) -> None:
    """Import the user's code into this process, for the OmegaConf resolvers that it registers."""
    path = sys.path[:]
    sys.path += map(str, user_roots(catalog.user_folders))
    try:
        for target, role in targets.items():
            if target.partition(".")[0] not in OWN_PACKAGES:
                describe(target, role)  # An import that hangs or crashes does so in a sandbox.
                try:
                    with redirect_stdout(sys.stderr):
                        pkgutil.resolve_name(target)
                except Exception as error:
                    raise InputError(
                        f"{target} cannot be imported for its resolvers: {first_line(error)}"
                    ) from error
    finally:
        sys.path[:] = path
