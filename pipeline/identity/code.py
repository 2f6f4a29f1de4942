"""Find the code behind a call, name it, and collect the user's share of it for remote workers."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.fingerprints import Stamp, is_installed, short_hash, stamp
from pipeline.identity.dependencies import Needs, find_file, input_files, tail, travels
from pipeline.identity.first_release import released_files, released_hash, released_sources
from pipeline.identity.import_closure import Closure
from pipeline.identity.module_roots import Roots
from pipeline.identity.module_roots import user_roots as user_roots
from pipeline.identity.seal import Correction, first_sources, seals
from pipeline.tasks import Build, Call
from solvers.hosting import OWN_PACKAGES

# The hashes that some code has gone by, each with the corrections made since.
Hashes = dict[str, Sequence[Correction]]


@dataclass(frozen=True, eq=False)
class Code:
    name: str
    needs: Needs
    build: Build
    hashes: Hashes
    released: Callable[[], Hashes]  # What version 0.1.0 would call it, which takes time to find out.


class CodeFinder:
    def __init__(self, roots: tuple[Path, ...], secrets: Mapping[str, str] | None = None) -> None:
        """`secrets` are values of the environment that count as code, since no row may hold them."""
        self.roots = roots
        self.modules: dict[str, bytes] = {}  # The user's code, by path below its root.
        self.attachments: dict[str, bytes] = {}
        self._roots, self._secrets = Roots(roots), secrets or {}
        self._codes: dict[Needs, Code] = {}

    def find(self, role: str, target: str, params: Mapping[str, Any]) -> Code:
        needs = Needs.of(role, target, params)
        if needs not in self._codes:
            self._codes[needs] = self._code(needs, role, params)
        return self._codes[needs]

    def is_edited(self, call: Call) -> bool:
        """Whether the code of a stored call is other than today's."""
        code = self.find(call.role, call.target, call.params)
        return (code.hashes | code.released()).get(tail(call.code)) != []

    def sources(self, target: str, where: str) -> Closure:
        """The target's own code. A missing or ambiguous module is refused."""
        module, home = self._roots.home(target, where)
        top = module.partition(".")[0]
        if top in OWN_PACKAGES:
            closure = Closure(
                lambda name: home if name in ("solvers", "generators") else (), with_files=False
            )
        elif any(map(is_installed, home)):
            closure = Closure(lambda name: home if name == top else (), with_files=False)
        else:
            closure = Closure(self._roots.of_user)
        closure.add_modules([module])
        return closure

    def fingerprint(self, target: str, where: str = "_target_") -> str:
        return _fingerprint(self.sources(target, where))

    def _code(self, needs: Needs, role: str, params: Mapping[str, Any]) -> Code:
        own, named = self.sources(needs.target, f"{role}._target_"), Closure(self._roots.of_user)
        named.add_modules(needs.nested)
        paths = {word: find_file(word) for word in needs.files}
        for path in paths.values():
            named.add_file(path)
        contents = {word: named.contents[path] for word, path in paths.items()}
        inputs = input_files(role, params)
        self.attachments |= {word: data for word, data in contents.items() if travels(word, word in inputs)}
        self._collect(own, named, leaving=set(paths.values()))

        foreign = own.foreign | named.foreign
        is_ours = needs.target.partition(".")[0] in OWN_PACKAGES
        imported = named.foreign if is_ours else foreign
        used = [self.find(role, target, {}) for target in seals() if target.rpartition(".")[0] in imported]
        extras = [
            *[_fingerprint(named)] * bool(named.contents),
            *(stamp(path, contents[word]).meaning for word, path in paths.items()),
            *(tail(code.name) for code in used),
            *(self._secrets[name] for name in needs.variables if name in self._secrets),
        ]
        bases = _sealed(needs.target, _fingerprint(own))
        hashes = {_combined(base, extras): since for base, since in bases.items()}

        @functools.cache
        def released() -> Hashes:
            # That version followed fewer things, so its hash vouches for none that are known to have changed.
            if any(_first(code.needs.target, code.hashes) != [] for code in used):
                return {}
            files = {word: contents[word] for word in released_files(role, params) if word in contents}
            if not is_ours:
                sources = released_sources(*self._roots.home(needs.target, role), self.roots)
                return {released_hash(sources, files): []}
            since, first = _first(needs.target, bases), first_sources(needs.target) if extras else None
            return {} if since is None or first is None else {released_hash(first, files): since}

        build = _build([own, named], [code.build for code in used])
        return Code(f"{needs}@{next(iter(hashes))}", needs, build, hashes, released)

    def _collect(self, *closures: Closure, leaving: set[Path]) -> None:
        for closure in closures:
            for name, path in closure.modules.items() if closure.with_files else ():
                depth = name.count(".") + path.name.startswith("__init__.")
                if path.parents[depth] in self.roots:
                    self.modules[str(path.relative_to(path.parents[depth]))] = closure.contents[path]
            for path in closure.files - leaving:
                root = next((root for root in self.roots if path.is_relative_to(root)), None)
                if root and travels(str(path), True):
                    self.modules[str(path.relative_to(root))] = closure.contents[path]


def _fingerprint(closure: Closure) -> str:
    labelled = [*closure.modules.items(), *((f"file {path.name}", path) for path in closure.files)]
    lines = sorted(f"{label} {stamp(path, closure.contents[path]).meaning}" for label, path in labelled)
    return short_hash("\n".join(lines).encode(errors="surrogatepass"))


def _combined(base: str, extras: Sequence[str]) -> str:
    return short_hash("\n".join([base, *extras]).encode(errors="surrogatepass")) if extras else base


def _sealed(target: str, fingerprint: str) -> Hashes:
    """The first is the hash to go by: the identity of a built-in that is as it was sealed."""
    seal = seals().get(target)
    if not seal or seal.sources != fingerprint:
        return {fingerprint: []}
    earlier = {each.was: seal.corrections[position:] for position, each in enumerate(seal.corrections)}
    return {seal.identity: [], fingerprint: [], **earlier}


def _first(target: str, hashes: Hashes) -> Sequence[Correction] | None:
    """A built-in's corrections since its first identity, or None if it has been edited."""
    seal = seals().get(target)
    return hashes.get(seal.corrections[0].was if seal.corrections else seal.identity) if seal else None


def _build(closures: Sequence[Closure], used: Sequence[Build]) -> Build:
    modules: dict[str, Stamp] = {}
    files: dict[str, Stamp] = {}
    imports = set()
    for build in used:
        modules |= build.modules
        imports |= set(build.imports)
    for closure in closures:
        modules |= {name: stamp(path, closure.contents[path]) for name, path in closure.modules.items()}
        files |= {str(path): stamp(path, closure.contents[path]) for path in closure.files}
        imports |= {*closure.foreign, *closure.modules}
    return Build(modules, files, tuple(sorted(n for n in imports if n.partition(".")[0] not in OWN_PACKAGES)))
