"""Solve one file in this process, with no study and no cluster."""

import copy
import json
import math
import os
import pkgutil
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pipeline.config.catalog import Catalog
from pipeline.config.overrides import Axis
from pipeline.config.settings import check_seeds, read_limits
from pipeline.driver.preflight.signatures import describer, loader
from pipeline.identity.code import CodeFinder, user_roots
from pipeline.planning.plan import make_plan
from pipeline.protocol import Facts
from pipeline.protocol.shared_status import SharedStatus
from pipeline.sandbox import instances
from pipeline.sandbox.loading.signatures import accepts, check_settings
from pipeline.sandbox.loading.targets import Target, add_roots, load_target
from pipeline.sandbox.measuring.meter import Meter
from pipeline.sandbox.output import output_to_stderr
from pipeline.sandbox.returns import as_result, judge
from pipeline.sandbox.seeds import seed_globals, solver_seed
from pipeline.sandbox.steps import Steps
from pipeline.tasks import Call, InstanceFile, Limits, Source
from solvers import InputError, Problem
from solvers.hosting import collect_notes, memory_limit, to_json


def solve_file(catalog: Catalog, family: str, path: str, overrides: Sequence[str]) -> list[dict[str, Any]]:
    """An answer for each problem of the file, as plain JSON values."""
    entry = catalog.read("family", family)
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file")
    finder = CodeFinder(user_roots(catalog.user_folders))
    add_roots(finder.roots)
    with output_to_stderr():
        defaults = [Axis("solver", [entry.get("solver")]), Axis("generator.path", ["FILE"])]
        if not any(override.startswith("generator=") for override in overrides):
            name = (
                pkgutil.resolve_name(entry["detect"])(path) if "detect" in entry else entry.get("generator")
            )
            defaults.append(Axis("generator", [name]))
        plan = make_plan(overrides, catalog, describer(catalog), loader(catalog), defaults=defaults)
        if sum(grid.task_count for grid in plan.grids) > 1:
            raise InputError(
                "optsweep solve runs one solver once; sweep with optsweep generator=... solver=..."
            )
        point = next(plan.grids[0].points())
        check_seeds(point.seeds)
        limits = read_limits(point.config["limits"])
        # The path goes in after the config is resolved, so that no character in it means anything.
        nodes = {**point.config, "generator": {**point.config["generator"], "path": path}}
        reading, reader = _load("generator", point.template.generator, nodes, finder)
        solving, solver = _load("solver", point.template.solver, nodes, finder)
        source = Source(reading, os.path.basename(path), "", InstanceFile(path, path, "", 0))
        with collect_notes() as notes:
            problems = instances.generate(reader, source, point.seeds[0], limits.memory_mb)
        return [
            {"instance": f"{source.label}#{part}" if len(problems) > 1 else source.label}
            | notes._asdict()
            | _answer(problem, solving, solver, limits, point.seeds[0], path)
            for part, problem in problems.items()
        ]


def _load(role: str, name: str, nodes: dict[str, Any], finder: CodeFinder) -> tuple[Call, Target]:
    params = dict(nodes[role])
    call = Call(role, name, params.pop("_target_"), params, "", "")
    finder.sources(call.target, f"{role}._target_")  # Refuses a missing or ambiguous module.
    target = load_target(call)
    check_settings(call, target)
    return call, target


def _answer(
    problem: Problem, call: Call, solver: Target, limits: Limits, seed: int, path: str
) -> dict[str, Any]:
    if not accepts(solver, problem):
        raise InputError(f"solver {call.name} cannot solve {problem.family} problems")
    facts, budget = Facts(*instances.facts(problem)), limits.budget()
    seed = solver_seed(seed, 0, has_instance=True)
    options, given = solver.options(call, budget, seed, True, path), problem
    if not solver.is_ours:  # It may change its problem, and the checker must not see that.
        with suppress(TypeError, copy.Error):
            given = copy.deepcopy(problem)
        seed_globals(seed)
    meter = Meter(Steps(SharedStatus(), math.inf))
    with memory_limit(limits.memory_mb):
        meter.start(budget)
        result = as_result(solver.function(given, **options), problem)
        time_s = meter.stop()[0]
    meter.close()
    verdict = judge(problem, str(facts.sense), result)
    solution = None
    if verdict.verified and result.solution is not None:
        solution = problem.describe(result.solution) if hasattr(problem, "describe") else result.solution
    return {
        **{key: getattr(facts, key) for key in ("problem", "sense", "m", "n")},
        **{
            key: getattr(verdict, key)
            for key in ("objective", "bound", "gap_pct", "verified", "bound_verified")
        },
        "status": verdict.status.value,
        "message": verdict.message,
        "solver": call.name,
        "iterations": result.iterations,
        "time_s": time_s,
        "solution": json.loads(to_json(solution, sort=False)),
    }
