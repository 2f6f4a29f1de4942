"""Give the points of a grid their identities: sources (one a file, for a glob) and methods."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pipeline.planning.code import CodeFinder
from pipeline.planning.grid import Point
from pipeline.planning.settings import check_seeds, read_limits
from pipeline.planning.tree import Tree
from pipeline.tasks import Call, InstanceFile, Limits, Method, Source, content_hash, file_sha256
from solvers import InputError
from solvers.hosting import to_json

# Caps that keep the driver's memory flat when a grid has millions of solver settings.
MAX_METHODS_A_CELL = 1000
MAX_CACHED_METHODS = 20_000

PartFinder = Callable[[Source, Method, int], list[str | None]]


@dataclass(frozen=True)
class Cell:
    """Every method on the source's instance of every seed."""

    source: Source
    methods: Sequence[Method]
    seeds: Sequence[int]

    def __len__(self) -> int:
        return len(self.methods) * len(self.seeds)


class Expander:
    def __init__(self, finder: CodeFinder, study: Path, find_parts: PartFinder) -> None:
        self._finder = finder
        self._study = study.resolve()
        self._find_parts = find_parts
        self._methods: dict[str, Method] = {}
        self._limits: dict[str, tuple[Limits, str]] = {}
        self._globs: dict[str, list[InstanceFile]] = {}

    def cells(self, points: Iterable[Point]) -> Iterator[Cell]:
        """Neighbouring points with the same instances are joined, so that they share their generation."""
        first, instances = None, None
        methods: list[Method] = []
        for point in points:
            key = (point.template.generator, repr(point.config["generator"]), point.seeds)
            if key != instances or len(methods) >= MAX_METHODS_A_CELL:
                if first:
                    yield from self._cells(first, methods)
                first, instances, methods = point, key, []
            methods.append(self._method(point))
        if first:
            yield from self._cells(first, methods)

    def _cells(self, point: Point, methods: list[Method]) -> Iterator[Cell]:
        if len(point.seeds) == 1:
            check_seeds(point.seeds)
        name, node = point.template.generator, point.config["generator"]
        if "seed" in node:
            if node["seed"] is not None and (len(point.seeds) > 1 or node["seed"] != point.seeds[0]):
                raise InputError(
                    f"generator.seed={node['seed']} would override the run's seeds; remove it from"
                    f" {name}'s settings, and give seed=... instead"
                )
            node = {key: value for key, value in node.items() if key != "seed"}
        if node.get("path") is None:
            call = self._call("generator", name, node)
            label = " ".join([name, *_changed(call.params, point.template.defaults)])
            yield Cell(Source(call, label, _source_key(call)), methods, point.seeds)
            return
        for file in self._files(node["path"]):
            call = self._call("generator", name, {**node, "path": file.path})
            label = os.path.basename(file.path)
            source = Source(call, label, _source_key(call), file)
            parts = self._find_parts(source, methods[0], point.seeds[0])
            for part in parts:
                if part is not None:
                    part_label = f"{label}#{part}" if len(parts) > 1 else label
                    source = replace(source, label=part_label, key=_source_key(call, part), part=part)
                yield Cell(source, methods, point.seeds)

    def _method(self, point: Point) -> Method:
        name, node, limit_node = point.template.solver, point.config["solver"], point.config.get("limits")
        text, limit_text = repr((name, node, limit_node)), repr(limit_node)
        if text not in self._methods:
            if len(self._methods) > MAX_CACHED_METHODS:
                self._methods.clear()
            if limit_text not in self._limits:
                limits = read_limits(limit_node)
                self._limits[limit_text] = limits, to_json(asdict(limits))
            limits, limits_json = self._limits[limit_text]
            call = self._call("solver", name, node)
            key = content_hash(f"{name}|{call.target}|{call.params_json}|{limits_json}")
            self._methods[text] = Method(call, limits, limits_json, key)
        return self._methods[text]

    def _call(self, role: str, name: str, node: Tree) -> Call:
        target = str(node["_target_"])
        params = {key: value for key, value in node.items() if key != "_target_"}
        return Call(role, name, target, params, to_json(params), self._finder.code(target, params, role))

    def _files(self, setting: Any) -> list[InstanceFile]:
        patterns = [str(item) for item in setting] if isinstance(setting, list) else [str(setting)]
        if not patterns:
            raise InputError("generator.path is an empty list")
        for pattern in patterns:
            if pattern not in self._globs:
                self._globs[pattern] = [self._file(path) for path in _matches(pattern)]
        return [file for pattern in patterns for file in self._globs[pattern]]

    def _file(self, path: str) -> InstanceFile:
        from_study = os.path.relpath(os.path.realpath(path), self._study)
        if re.search("[\ud800-\udfff]", path + from_study):
            raise InputError(f"{path}: the file's name is not valid UTF-8; rename it")
        return InstanceFile(path, from_study, file_sha256(path), os.path.getsize(path))


def _matches(pattern: str) -> list[str]:
    expanded = os.path.expanduser(pattern)
    if os.path.isfile(expanded):
        return [expanded]
    if os.path.isdir(expanded):
        raise InputError(f"generator.path: {pattern} is a folder; give a glob such as '{pattern}/*.txt'")
    paths = [path for path in glob.glob(expanded, recursive=True) if os.path.isfile(path)]
    if not paths:
        fault = "no file matches" if glob.has_magic(pattern) else "no such file:"
        raise InputError(f"generator.path: {fault} {pattern}")
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path))


def _source_key(call: Call, part: str | None = None) -> str:
    """An instance file counts by its name and content, not by the way its folder is spelled."""
    path = call.params.get("path")
    params_json = to_json({**call.params, "path": os.path.basename(path)}) if path else call.params_json
    return content_hash(f"{call.name}|{call.target}|{params_json}|{part}")


def _changed(params: Any, defaults: Tree) -> list[str]:
    return [f"{key}={value}" for key, value in params.items() if defaults.get(key) != value]
