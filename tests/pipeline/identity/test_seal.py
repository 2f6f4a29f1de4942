"""The built-ins' identities are true to their sources and to what the generators make."""

import dataclasses
import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import sparse

from pipeline.identity.code import CodeFinder
from pipeline.identity.older_releases import first_sources, released_hash
from pipeline.identity.seal import seals
from pipeline.sealing import built_in_targets
from solvers.hosting import INSTALL_ROOT

# What each generator made when it got its identity.
OUTPUTS = json.loads(Path(__file__).with_name("outputs.json").read_text())
GENERATORS = sorted(path.stem for path in (INSTALL_ROOT / "conf" / "generator").glob("*.yaml"))


def test_the_seal_is_fresh():
    finder = CodeFinder(())
    today = {target: finder.fingerprint(target) for target in built_in_targets()}
    assert {target: seal.sources for target, seal in seals().items()} == today, (
        "run `make seal`; if a target's answers have changed, name it: make seal ARGS='TARGET --reason ...'"
    )


@pytest.mark.parametrize("target", ["solvers.external.solve", "generators.unification.file.read"])
def test_the_first_sources_are_those_of_the_first_identity(target):
    seal = seals()[target]
    assert (
        released_hash(first_sources(target), {})
        == [*(each.was for each in seal.corrections), seal.identity][0]
    )


def leaves(value):
    if sparse.issparse(value):
        yield from leaves(value.toarray())
    elif isinstance(value, np.ndarray | np.generic):
        yield from leaves(value.tolist())
    elif isinstance(value, list | tuple):
        for item in value:
            yield from leaves(item)
    elif isinstance(value, int | float) and np.isfinite(value):
        yield value


def summary(problem, fields=None):
    """For each field its count of numbers and two sums, which rounding barely moves."""
    found = {}
    for name in fields or [field.name for field in dataclasses.fields(problem)]:
        numbers = np.arcsinh(np.fromiter(leaves(getattr(problem, name)), float))
        if len(numbers) or fields:
            found[name] = [len(numbers), numbers.sum(), numbers @ np.sin(np.arange(len(numbers)))]
    return found


def made(name, settings):
    config = yaml.safe_load((INSTALL_ROOT / "conf" / "generator" / f"{name}.yaml").read_text()) | settings
    if "path" in config:
        config["path"] = str(INSTALL_ROOT / "examples" / "data" / config["path"])
    problem = pkgutil.resolve_name(config.pop("_target_"))(**config)
    return next(iter(problem.values())) if isinstance(problem, dict) else problem


@pytest.mark.parametrize("name", [name for name in GENERATORS if name != "files"])
def test_a_generator_makes_what_it_made_under_this_identity(name):
    entry = OUTPUTS.get(name, {"settings": {}, "fields": None})
    today = summary(made(name, entry["settings"]), entry["fields"])
    line = json.dumps({name: entry | {"fields": today}})[1:-1]
    assert entry["fields"], f"add this line to outputs.json: {line}"
    for field, numbers in entry["fields"].items():
        assert today[field] == pytest.approx(numbers, rel=1e-9, abs=1e-7), (
            f"name the generator as corrected with `make seal`, and only then change outputs.json: {line}"
        )
