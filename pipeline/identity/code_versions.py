"""Tell whether a call of stored rows has the code that the plan has, whatever it was named then."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pipeline.identity.canonical_settings import Speller
from pipeline.identity.code import Code
from pipeline.identity.dependencies import Needs, head, moved, tail
from pipeline.identity.instance_files import shared_end
from pipeline.identity.seal import Correction
from solvers.hosting import to_json

Owner = tuple[str, str]  # A role and a name.


class StoredCall(NamedTuple):
    role: str
    name: str
    code: str
    params_json: str


@dataclass(frozen=True)
class Version:
    """A stored call as the plan sees it."""

    code: Code  # The plan's.
    params_json: str  # As the plan would spell the settings, without an instance file's path.
    stored_params: Mapping[str, Any]
    since: Sequence[Correction] | None  # The corrections since it ran; None if it was edited.


class Versions:
    def __init__(
        self,
        planned: Mapping[Owner, Mapping[Needs, Code]],
        speller: Speller,
        stored: Iterable[StoredCall],
        runs: Sequence[Mapping[str, Any]],
    ) -> None:
        self._planned, self._speller = planned, speller
        self._known_as: dict[str, set[str]] = defaultdict(set)
        for run in runs:
            for name, others in run.get("code", {}).items():
                self._known_as[name].update(others)
        self._adopted: dict[str, set[str]] = defaultdict(set)
        self._taken: set[Code] = set()  # By rows that have its files in their present places.
        self._versions: dict[StoredCall, Version] = {}
        calls = [call for call in dict.fromkeys(stored) if call[:2] in planned]
        for call, params, needs in [entry for call in calls if (entry := self._match(call))]:
            self._match_moved(call, params, needs)

    def of(self, call: StoredCall) -> Version | None:
        """None if the plan has no such code."""
        return self._versions.get(call)

    def record(self) -> dict[str, list[str]]:
        """Stored names with today's for the same code. A later run may have no other way to know."""
        return {name: sorted(others) for name, others in self._adopted.items()}

    def _match(self, call: StoredCall) -> tuple[StoredCall, dict[str, Any], Needs] | None:
        """Return a call whose files may have moved."""
        params, target = json.loads(call.params_json), head(call.code).partition(" ")[0]
        hidden = self._speller.environment.hidden(call.role, params)
        needs = Needs.of(call.role, target, hidden, call.code)
        if code := self._planned[call[:2]].get(needs):
            if self._note(call, params, code, {}).since is not None:
                self._taken.add(code)
            return None
        return (call, params, needs) if needs.files else None

    def _match_moved(self, call: StoredCall, params: dict[str, Any], needs: Needs) -> None:
        alike = [code for code in self._planned[call[:2]].values() if code.needs.anywhere == needs.anywhere]
        same = [code for code in alike if code not in self._taken and self._since(call, code) is not None]
        places = set(map(head, self._known_as.get(call.code, ())))
        edited = [code for code in alike if str(code.needs) in places]
        # Of copies in several folders, the one whose path ends most like the stored one.
        same.sort(key=lambda code: -sum(map(shared_end, needs.files, code.needs.files)))
        for code in (edited or same)[:1]:
            self._note(call, params, code, dict(zip(needs.files, code.needs.files, strict=True)))

    def _note(self, call: StoredCall, params: dict[str, Any], code: Code, places: dict[str, str]) -> Version:
        role, target = call.role, code.needs.target
        today = self._speller.stored(role, target, self._speller.given(role, target, moved(params, places)))
        since = self._since(call, code, knows_nested=not params.get("_recursive_"))
        if since == [] and call.code != code.name:
            self._adopted[call.code].add(code.name)
        version = Version(code, settings_json(role, today), params, since)
        self._versions[call] = version
        return version

    def _since(self, call: StoredCall, code: Code, knows_nested: bool = True) -> Sequence[Correction] | None:
        others = [name for name in self._known_as.get(call.code, ()) if _shape(name) == _shape(code.name)]
        found = [code.hashes[tail(name)] for name in (call.code, *others) if tail(name) in code.hashes]
        if found:
            return min(found, key=len)
        # Once a record says what a released name stood for, that is the better witness: it follows more.
        return code.released().get(tail(call.code)) if knows_nested and not others else None


def settings_json(role: str, params: Mapping[str, Any]) -> str:
    return to_json({key: value for key, value in params.items() if (role, key) != ("generator", "path")})


def _shape(code: str) -> list[str]:
    return [os.path.basename(word) for word in head(code).split(" ")]
