"""Rebuild a study's instances from its rows, and put its stored answers through the checkers again."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.messages import first_line
from pipeline.planning.catalog import Catalog
from pipeline.planning.code import CodeFinder, user_roots
from pipeline.sandbox import instances
from pipeline.sandbox.output import output_to_stderr
from pipeline.sandbox.targets import add_roots, load_target
from pipeline.store.read import open_study, read_results, read_runs, read_solutions
from pipeline.tasks import Call, InstanceFile, Source, file_sha256
from solvers import InputError, Problem, Result, Status, Verdict, check

# The checker runs again on the same numbers, so only another machine's rounding may differ.
TOLERANCE = 1e-9
_KEY = ["task_id", "attempt", "run_id"]
_ANSWERED = (Status.OPTIMAL, Status.FEASIBLE, Status.INFEASIBLE)


@dataclass
class Audit:
    notes: list[str]
    damaged: bool
    confirmed: int = 0
    unanswered: int = 0
    wrong: list[str] = field(default_factory=list)
    unchecked: Counter[str] = field(default_factory=Counter)


def verify_study(folder: str, config_dirs: Sequence[str]) -> Audit:
    study = open_study(folder)
    results, solutions = read_results(study), read_solutions(study)
    if not results.table.num_rows and not results.damaged:
        raise InputError(f"{study} has no rows yet")
    notes = [*results.notes, *(f"{path} is damaged" for path in solutions.damaged)]
    audit = Audit(notes, bool(results.damaged))
    rebuilder = _Rebuilder(study, config_dirs)
    with output_to_stderr():
        for row, stored in _paired(results.table, solutions.table):
            if row["status"] not in _ANSWERED and row["objective"] is None:
                audit.unanswered += 1
                continue
            try:
                fault = _fault(rebuilder.problem(row), row, stored)
            except InputError as error:
                audit.unchecked[str(error)] += 1
                continue
            if fault:
                edited = " (the generator's code has changed since)" * rebuilder.is_edited(row)
                audit.wrong.append(
                    f"{row['solver']} on {row['instance']} (task {row['task_id']}): {fault}{edited}"
                )
            else:
                audit.confirmed += 1
    return audit


def _paired(results: pa.Table, solutions: pa.Table) -> Iterator[tuple[dict[str, Any], dict[str, Any] | None]]:
    """Each row with its stored solution, the rows of one instance together."""
    places = solutions.select(_KEY).append_column("place", pa.array(range(solutions.num_rows), pa.int64()))
    rows = results.join(places, _KEY).sort_by([("file", "ascending"), ("instance_id", "ascending")])
    for batch in rows.to_batches(max_chunksize=2000):
        stored = solutions.take(batch["place"]).to_pylist() if solutions.num_rows else [None] * len(batch)
        for row, solution in zip(batch.to_pylist(), stored, strict=True):
            yield row, None if row["place"] is None else solution


def _fault(problem: Problem, row: dict[str, Any], stored: dict[str, Any] | None) -> str | None:
    if row["status"] not in _ANSWERED:
        return f"a {row['status']} row has an objective"
    if row["status"] == Status.INFEASIBLE:
        claim = Result(status=Status.INFEASIBLE)
    elif stored is None:
        raise InputError(
            "no solution is stored (the run had solutions=false, or a file of solutions/ is lost)"
        )
    else:
        try:
            solution, certificate = (json.loads(stored[key] or "null") for key in ("solution", "certificate"))
        except ValueError:
            return "its stored solution is not JSON"
        claim = Result(
            status=Status(row["status"]),
            solution=solution,
            certificate=certificate,
            bound=row["bound"],
            tolerance=stored["tolerance"] or 0.0,
            abs_tolerance=stored["abs_tolerance"] or 0.0,
        )
    return _difference(row, check(problem, claim), getattr(problem, "resolution", 0.0))


def _difference(row: dict[str, Any], verdict: Verdict, resolution: float) -> str | None:
    def same(first: float | None, second: float | None) -> bool:
        if first is None or second is None:
            return first is second
        return math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=resolution)

    if verdict.status is not Status.INVALID and not same(row["objective"], verdict.objective):
        return f"the stored objective is {row['objective']!r}, but the solution gives {verdict.objective!r}"
    if verdict.status != row["status"]:
        return f"it is stored as {row['status']}, but is {verdict.status}: {verdict.message}"
    if not same(row["bound"], verdict.bound) or (row["bound_verified"] and not verdict.bound_verified):
        return f"the stored bound is {row['bound']!r}, but the certificate gives {verdict.certified_bound!r}"
    return None


class _Rebuilder:
    def __init__(self, study: Path, config_dirs: Sequence[str]) -> None:
        self._study = study.resolve()
        runs = read_runs(study)
        self._cwd = {run.get("run_id"): run.get("cwd", ".") for run in runs}
        self._catalog = Catalog(config_dirs)
        self._config_dirs = [folder for run in reversed(runs) for folder in run.get("config_dirs", [])]
        self._config_dirs = [
            Path(folder) for folder in dict.fromkeys(self._config_dirs) if os.path.isdir(folder)
        ]
        earlier = [
            Path(folder) for folder in self._cwd.values() if self._config_dirs and os.path.isdir(folder)
        ]
        self._finder = CodeFinder(user_roots([*self._catalog.user_folders, *self._config_dirs, *earlier]))
        add_roots(self._finder.roots)
        self._targets: dict[tuple[str, str], Any] = {}
        self._key: tuple[Any, ...] = ()
        self._problems: dict[str | None, Problem] | InputError = {}

    def problem(self, row: dict[str, Any]) -> Problem:
        key = (row["generator_code"], row["generator_params"], row["file_sha256"], row["seed"])
        if key != self._key:
            self._key = key
            try:
                self._problems = self._generate(row)
            except InputError as error:
                self._problems = error
            except Exception as error:
                self._problems = InputError(f"generator {row['generator']} fails: {first_line(error)}")
        if isinstance(self._problems, InputError):
            raise self._problems.with_traceback(None)
        for part, problem in self._problems.items():
            if len(self._problems) == 1 or row["instance"].endswith(f"#{part}"):
                return problem
        raise InputError(f"{row['instance']} is not in its file")

    def is_edited(self, row: dict[str, Any]) -> bool:
        return self._finder.is_edited(self._call(row))

    def _generate(self, row: dict[str, Any]) -> dict[str | None, Problem]:
        call = self._call(row)
        if (call.name, call.target) not in self._targets:
            self._refuse_unlisted(call)
            self._finder.sources(call.target, "generator._target_")
            self._targets[call.name, call.target] = load_target(call)
        cwd = self._cwd.get(row["run_id"], ".")
        moved = {
            key: os.path.join(cwd, value)
            for key, value in call.params.items()
            if key.endswith("_path") and isinstance(value, str) and not os.path.exists(value)
        }
        file = None
        if row["file"]:
            moved["path"] = self._find(row, [self._study / row["file"], Path(cwd, call.params["path"])])
            file = InstanceFile(moved["path"], row["file"], row["file_sha256"], 0)
        source = Source(call, row["instance"], "", file)
        memory_mb = json.loads(row["limits"] or "{}").get("memory_mb")
        return instances.generate(
            self._targets[call.name, call.target], source, row["seed"], memory_mb, **moved
        )

    def _call(self, row: dict[str, Any]) -> Call:
        code = row["generator_code"]
        target = code.rpartition("@")[0].partition(" ")[0]
        return Call("generator", row["generator"], target, json.loads(row["generator_params"]), "", code)

    def _refuse_unlisted(self, call: Call) -> None:
        """A study may come from anyone, so it can only name generators that are configured here."""
        for catalog in (self._catalog, *(Catalog([folder]) for folder in self._config_dirs)):
            if call.name in catalog.options("generator"):
                config = catalog.compose([("", "generator", call.name)]).config
                if config.get("generator", {}).get("_target_") == call.target:
                    return
        raise InputError(
            f"no generator {call.name} with _target_ {call.target} is configured; give --config-dir"
        )

    def _find(self, row: dict[str, Any], places: list[Path]) -> str:
        existing = [path for path in places if path.is_file()]
        for path in existing:
            if file_sha256(path) == row["file_sha256"]:
                return str(path)
        raise InputError(f"{os.path.normpath(places[0])} {'has changed' if existing else 'is missing'}")
