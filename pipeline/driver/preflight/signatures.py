"""Ask a sandbox what a function takes. The driver does not import users' code, which may hang or crash."""

import os
from collections.abc import Callable

from pipeline.config.catalog import Catalog
from pipeline.driver.preflight.requests import NoAnswer, ask
from pipeline.identity.code import CodeFinder, user_roots
from pipeline.protocol import Describe
from pipeline.shared_names import is_own_target
from pipeline.store.runs import new_run_id
from pipeline.tasks import Call, Signature, Workspace
from pipeline.worker import pool
from pipeline.worker.handle import Kind
from solvers import InputError

IMPORT_S = 600.0  # The time limit of an import. `setup_time_s` has not been read at this point.


def describer(catalog: Catalog) -> Callable[..., Signature]:
    """Make a function that takes a target, and its role for error messages, and returns its signature."""
    finder = CodeFinder(user_roots(catalog.code_folders))
    workspace = Workspace(new_run_id(), os.getcwd(), tuple(map(str, finder.roots)), IMPORT_S, False)
    known: dict[str, Signature] = {}

    def describe(target: str, role: str = "solver") -> Signature:
        if target not in known:
            finder.sources(target, role)  # Refuses a missing or ambiguous module.
            try:
                known[target] = ask(workspace, Kind(workspace.run_id, 1, (target,)), Describe(target, role))
            except NoAnswer as fault:
                raise InputError(f"{role} {target}: the process that imported it {fault}") from None
            finally:
                pool.release(workspace.run_id)
        return known[target]

    return describe


def loader(catalog: Catalog) -> Callable[[str, str], None]:
    """Make a function that imports a target into the driver.

    This is done only for a module that registers OmegaConf resolvers, since configs are resolved here.
    """
    finder, describe = CodeFinder(user_roots(catalog.code_folders)), describer(catalog)

    def load(target: str, role: str) -> None:
        if not is_own_target(target):
            from pipeline.clusters import inline

            describe(target, role)  # An import that hangs or crashes does so in a sandbox.
            code = finder.find(role, target, {})
            inline.load(finder.roots, Call(role, target, target, {}, "{}", code.name, code.build))

    return load
