"""Seal the built-in solvers and generators as they are now. `make seal` runs this.

Each keeps its identity, and so its stored rows, unless it is named as corrected.
"""

import argparse
import json
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import yaml

from pipeline.identity.code import CodeFinder
from pipeline.identity.seal import SEAL_FILE, Correction, Seal, seals
from pipeline.messages import say, suggestion
from pipeline.sandbox.loading.signatures import signature
from pipeline.sandbox.loading.targets import load_target
from pipeline.tasks import Call, Signature, content_hash
from solvers.hosting import INSTALL_ROOT


def built_in_targets() -> dict[str, str]:
    """The role of each built-in target."""
    return {
        yaml.safe_load(path.read_text(encoding="utf-8"))["_target_"]: role
        for role in ("generator", "solver")
        for path in sorted((INSTALL_ROOT / "conf" / role).glob("*.yaml"))
    }


def resealed(old: Seal | None, sources: str, signature: Signature) -> Seal:
    old = old or Seal(sources, sources, list(signature.names))
    # An added setting keeps its first default here, so that a later change of it makes other tasks.
    # A `seed` that is left out comes from the run, not from its default.
    added = {name: value for name, value in signature.defaults.items() if name not in (*old.settings, "seed")}
    return replace(old, sources=sources, added=added | old.added, floats=list(signature.floats))


def corrected(seal: Seal, reason: str, only: str | None = None, spares: str | None = None) -> Seal:
    corrections = [*seal.corrections, Correction(seal.identity, reason, only, spares)]
    return replace(seal, identity=content_hash(f"{seal.identity}|{reason}")[:16], corrections=corrections)


def as_text(entries: Mapping[str, Seal]) -> str:
    """The text of `seal.json`. Each target has one line, so that a diff shows which have changed."""
    lines = [f" {json.dumps(target)}: {json.dumps(asdict(entries[target]))}" for target in sorted(entries)]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corrected", nargs="*", metavar="TARGET", help="whose stored rows must run again")
    parser.add_argument("--reason", help="what was wrong; the notice of the rerun quotes it")
    parser.add_argument("--only", metavar="FUNCTION", help="tells from a path if a reader misread that file")
    parser.add_argument("--spares", metavar="REGEX", help="generators whose instances a solver got right")
    options = parser.parse_args(argv)
    targets = built_in_targets()
    for target in options.corrected:
        if target not in targets:
            parser.error(f"no built-in {target}{suggestion(target, targets)}")
    if bool(options.corrected) != bool(options.reason):
        parser.error("corrected targets and a --reason go together")
    if options.only:
        pkgutil.resolve_name(options.only)

    finder, entries = CodeFinder(()), {}
    for target, role in targets.items():
        old, sources = seals().get(target), finder.fingerprint(target)
        seal = resealed(old, sources, signature(load_target(Call(role, target, target, {}, "{}", ""))))
        if target in options.corrected and all(each.reason != options.reason for each in seal.corrections):
            seal = corrected(seal, options.reason, options.only, options.spares)
        if seal != old:
            say(f"{target}: {'same' if old and old.identity == seal.identity else 'new'} identity")
        entries[target] = seal
    SEAL_FILE.write_text(as_text(entries), encoding="utf-8")


if __name__ == "__main__":
    main()
